/* The ladder's search, which passes over blocks, against one that asks each bucket in turn. */
#include "marker/metering/ladder.h"
#include "tests/unit/expect.h"

#define EMPTY_NS 1000

TEST(one_bucket_with_tokens_is_found_wherever_it_is)
{
    struct tvf_point points[] = {{1e3, 1e8}, {1e5, 1e6}, {1e5, 3e5}, {2e5, 2e5},
                                 {2e5, 1e5}, {1e8, 1e2}, {1e8, 1e1}, {1e9, 1}};
    struct ladder ladder = {0};
    ladder_init(&ladder, &(struct tvf){.points = points, .count = COUNT_OF(points)}, TOS_STEP, 0);
    double full_ns[MAX_RUNGS];
    struct algorithm_setup setup = {.averaging_delay_ns = EMPTY_NS};
    struct marking marking = {.setup = &setup, .prepared = &ladder, .state = full_ns};
    for (size_t chosen = 0; chosen < MAX_RUNGS; chosen++) {
        for (size_t slot = 0; slot < MAX_RUNGS; slot++)
            full_ns[slot] = slot == chosen ? EMPTY_NS : EMPTY_NS + 1;
        size_t k = 0;
        while (k < ladder.count && ladder.rungs[k].slot != chosen)
            k++;
        assert_int_equal(ladder_first_with_tokens(&marking), k);
    }
}

/* In steps of the DSCP, rung k has slot 45 - k and 10^(3 + 4k / 30) bit/s. Rung 23 is the last. */
static struct tvf_point slope[] = {{1e3, 1e6}, {1e6, 1e3}};

TEST(a_packet_is_charged_from_its_rung_on_and_to_the_base_layer_only_if_it_is_of_it)
{
    struct ladder ladder = {0};
    ladder_init(&ladder, &(struct tvf){slope, COUNT_OF(slope)}, DSCP_STEP, 0);
    struct algorithm_setup setup = {.carrier.code_step = DSCP_STEP};
    for (unsigned k = 0; k <= 24; k++) {
        double full_ns[MAX_RUNGS] = {0}, base_ns[MAX_RUNGS] = {0};
        struct marking marking = {.setup = &setup,
                                  .prepared = &ladder,
                                  .age_ns = MS(1),
                                  .length = 100,
                                  .important = k % 2,
                                  .state = full_ns,
                                  .base_state = base_ns};
        assert_int_equal(ladder_take(&marking, k), k < 24 ? (45 - k) * DSCP_STEP : 0);
        for (unsigned rung = 0; rung < 24; rung++) {
            double due_ns = rung < k ? 0 : 1e6 + 800e9 / fmin(pow(10, 3 + 4 * rung / 30.0), 1e6);
            expect_near(full_ns[45 - rung], due_ns, 10);
            expect_near(base_ns[45 - rung], k % 2 ? due_ns : 0, 10);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_bucket_with_tokens_is_found_wherever_it_is),
        cmocka_unit_test(
            a_packet_is_charged_from_its_rung_on_and_to_the_base_layer_only_if_it_is_of_it),
    };
    return cmocka_run_group_tests_name("ladder", tests, NULL, NULL);
}
