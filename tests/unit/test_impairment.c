/* The bad line's losses and jitter. */
#include "resnode/line/impairment.h"
#include "tests/unit/expect.h"

TEST(losses_have_their_rate_and_their_mean_run)
{
    /* Independent losses come in runs of 1 / (1 - loss). */
    static const struct {
        double loss, burst, run;
    } rows[] = {{0.2, 0, 1.25}, {0.2, 1, 1}, {0.3, 4, 4}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct impairment line = impairment_create(i);
        struct impairment_params params = {.loss = rows[i].loss, .loss_burst = rows[i].burst};
        double losses = 0;
        double runs = 0;
        for (int count = 0; count < 100000; count++) {
            bool lost_before = line.lost_last;
            bool lost = impairment_loses(&line, &params);
            losses += lost;
            runs += lost && !lost_before;
        }
        expect_near(losses / 100000, rows[i].loss, 0.015);
        expect_near(losses / runs, rows[i].run, 0.04 * rows[i].run);
    }
}

TEST(a_run_of_losses_ends_when_loss_is_turned_off)
{
    struct impairment line = impairment_create(1);
    line.lost_last = true;
    assert_false(impairment_loses(&line, &(struct impairment_params){.loss_burst = 1e6}));
}

TEST(jitter_runs_straight_between_uniform_points)
{
    struct impairment line = impairment_create(1);
    struct impairment_params params = {.jitter_ns = MS(8)};
    int quarters[4] = {0};
    for (int ms = 0; ms < 8 * 4000; ms += 8) {
        int64_t from_ns = impairment_extra_delay_ns(&line, &params, MS(ms));
        int64_t to_ns = impairment_extra_delay_ns(&line, &params, MS(ms + 8));
        expect_between(from_ns, 0, MS(8) - 1);
        expect_near(impairment_extra_delay_ns(&line, &params, MS(ms + 2)),
                    0.75 * from_ns + 0.25 * to_ns, 2);
        quarters[from_ns / MS(2)]++;
    }
    for (size_t i = 0; i < COUNT_OF(quarters); i++)
        expect_near(quarters[i], 1000, 110);
    assert_int_equal(impairment_extra_delay_ns(&line, &(struct impairment_params){0}, MS(5)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(losses_have_their_rate_and_their_mean_run),
        cmocka_unit_test(a_run_of_losses_ends_when_loss_is_turned_off),
        cmocka_unit_test(jitter_runs_straight_between_uniform_points),
    };
    return cmocka_run_group_tests_name("impairment", tests, NULL, NULL);
}
