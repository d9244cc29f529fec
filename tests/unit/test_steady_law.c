/*
 * The law of docs/steady.md, term by term, with the loop open: the test sets the queue. The traffic
 * has a high and a low value. Between them the histogram is empty, so ln of the threshold moves
 * exactly as u does.
 */
#include "tests/unit/mode_bench.h"

#define TICK_MS   5
#define TARGET_MS 20
#define AIM       0.8

/* In steps of the 8-bit code, of which 9 are a factor of 2. */
#define HIGH 150
#define LOW  100

struct traffic {
    unsigned high_step;
    double high_load, low_load; /* as parts of the link */
};

static const struct traffic overload = {HIGH, 1, 1};

static struct entry entry_of(unsigned step, double load)
{
    return (struct entry){.link_bytes = load * TICK_MS * 1000, .code = (uint16_t)(step * TOS_STEP)};
}

/* ln of the threshold over the forecast, which is half the value in the middle of HIGH. */
static double offset(const struct bench *bench)
{
    return log(bench->mode->threshold(bench->self) / (code_to_value((HIGH + 0.5) * TOS_STEP) / 2));
}

/* Returns how far ln of the threshold has moved. */
static double hold(struct bench *bench, struct traffic traffic, double targets, double seconds)
{
    double before = offset(bench);
    bench_fill(bench, targets * TARGET_MS);
    for (long ticks = lround(seconds * 1000 / TICK_MS); ticks > 0; ticks--) {
        bench_offer(bench, entry_of(traffic.high_step, traffic.high_load));
        bench_offer(bench, entry_of(LOW, traffic.low_load));
        bench->context.now_ns += MS(TICK_MS);
        bench_update(bench, targets * TARGET_MS);
    }
    return offset(bench) - before;
}

static struct bench *settled(struct traffic traffic)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, traffic, AIM, 15);
    return bench;
}

static double refused_at(struct bench *bench, unsigned step, double targets)
{
    bench_fill(bench, targets * TARGET_MS);
    return bench_chance(bench, entry_of(step, 0.2));
}

TEST(the_threshold_climbs_to_just_under_the_forecast)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, overload, AIM, 2);
    expect_near(hold(bench, overload, AIM, 1), 3 * (AIM - 0.5), 0.01);
    for (int ticks = 0; ticks < 1000 && offset(bench) < -0.2; ticks++)
        hold(bench, overload, AIM, TICK_MS / 1e3);
    double left = -0.05 - offset(bench);
    hold(bench, overload, AIM, 0.25);
    expect_near(-0.05 - offset(bench), left * exp(-0.25 * 3 * (AIM - 0.5) / 0.2), 0.002);
    hold(bench, overload, AIM, 5);
    expect_near(offset(bench), -0.05, 0.002);
    bench_close(bench);
}

TEST(it_does_not_climb_while_the_queue_is_short)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, overload, AIM, 2);
    expect_near(hold(bench, overload, 0.45, 1), (0.06 + 0.015) * (0.45 - AIM), 0.001);
    bench_close(bench);
}

TEST(near_the_aim_only_the_two_small_gains_act)
{
    struct bench *bench = settled(overload);
    expect_near(hold(bench, overload, AIM + 0.1, TICK_MS / 1e3), 0.06 * 0.1, 1e-4);
    expect_near(hold(bench, overload, AIM + 0.1, 60), 0.015 * 0.1 * 60, 1e-3);
    /* Now above the forecast. */
    expect_near(hold(bench, overload, AIM - 0.1, 10), -0.06 * 0.2 - 0.015 * 0.1 * 10, 1e-3);
    bench_close(bench);
}

TEST(a_queue_that_stays_long_raises_it_past_the_forecast)
{
    struct bench *bench = settled(overload);
    double error = 0.25, band = 0.15, memory_s = 1.5, end_s = 3;
    /* The mean error is error * (1 - exp(-t / memory_s)); this is its integral above the band. */
    double start_s = -memory_s * log(1 - band / error);
    double overdue = (error - band) * (end_s - start_s) -
                     error * memory_s * (exp(-start_s / memory_s) - exp(-end_s / memory_s));
    expect_near(hold(bench, overload, AIM + error, end_s),
                (0.06 + 0.015 * end_s) * error + 3 * overdue, 0.005);
    bench_close(bench);
}

TEST(an_idle_link_lowers_it_below_the_forecast)
{
    struct bench *bench = settled(overload);
    /* The integral of (1 - exp(-t / 0.25))^2 up to 0.25 s. */
    double idle_squared = 0.25 * (1 - 2 * (1 - exp(-1)) + (1 - exp(-2)) / 2);
    expect_near(hold(bench, overload, 0, 0.25), -(0.06 + 0.015 * 0.25) * AIM - 8 * idle_squared,
                0.02);
    bench_close(bench);
}

TEST(the_best_values_that_fill_four_fifths_of_the_link_are_never_filtered)
{
    for (int over = 0; over < 2; over++) {
        struct bench *bench = bench_open("mode=steady");
        hold(bench, (struct traffic){HIGH, over ? 0.85 : 0.75, 1}, 3, 15);
        expect_near(refused_at(bench, LOW, 3), 1, 0);
        expect_near(refused_at(bench, HIGH, 3), over, 0);
        bench_close(bench);
    }
}

/* A packet far below the threshold is let in up to a queue of so many targets, and no further. */
static void expect_pardon_up_to(struct bench *bench, double targets)
{
    if (targets > 0)
        expect_near(refused_at(bench, LOW, targets - 0.02), 0, 0);
    expect_near(refused_at(bench, LOW, targets + 0.02), 1, 0);
}

TEST(pardons_are_for_calm_traffic_and_for_four_seconds_after_the_shares_move)
{
    struct bench *bench = settled(overload);
    expect_pardon_up_to(bench, 0);
    bench_close(bench);

    struct traffic calm = {HIGH, 1, 0.4};
    bench = settled(calm);
    expect_pardon_up_to(bench, 0.1);
    /* The long memory's forecast follows when half of it is new: after 1.5 ln 2 = 1.04 s. */
    calm.high_step += 9;
    hold(bench, calm, AIM + 0.05, 4.8);
    expect_pardon_up_to(bench, AIM);
    hold(bench, calm, AIM + 0.05, 0.5);
    expect_pardon_up_to(bench, 0.1);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_threshold_climbs_to_just_under_the_forecast),
        cmocka_unit_test(it_does_not_climb_while_the_queue_is_short),
        cmocka_unit_test(near_the_aim_only_the_two_small_gains_act),
        cmocka_unit_test(a_queue_that_stays_long_raises_it_past_the_forecast),
        cmocka_unit_test(an_idle_link_lowers_it_below_the_forecast),
        cmocka_unit_test(the_best_values_that_fill_four_fifths_of_the_link_are_never_filtered),
        cmocka_unit_test(pardons_are_for_calm_traffic_and_for_four_seconds_after_the_shares_move),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
