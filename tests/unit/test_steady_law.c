/*
 * The law of docs/steady.md, term by term, with the loop open: the test sets the queue. The traffic
 * has a high and a low value. Between them the histogram is empty, so ln of the threshold moves
 * exactly as u does.
 */
#include "tests/unit/mode_bench.h"

#define TICK_MS   5
#define TARGET_MS 20
#define AIM       0.85

/* In steps of the 8-bit code, of which 30 are a factor of 10. */
#define HIGH    156
#define LOW     140
#define STEP_LN (M_LN10 / 30)
/* Half the value above which HIGH fills half of the link. */
#define FORECAST (HIGH + 1 - 0.5 / 0.95 - M_LN2 / STEP_LN)

struct traffic {
    unsigned high_step, low_step;
    double high_load, low_load; /* as parts of the link */
};

/* The link is just full at LOW + 0.95. */
static const struct traffic flood = {HIGH, LOW, 0.95, 1};

static struct entry entry_of(unsigned step, double load)
{
    static struct packet packet;
    return (struct entry){.packet = &packet,
                          .link_bytes = load * TICK_MS * 1000,
                          .code = (uint16_t)(step * TOS_STEP)};
}

static double threshold_step(const struct bench *bench)
{
    return log(bench->mode->threshold(bench->self)) / STEP_LN;
}

/* Returns how far ln of the threshold has moved. */
static double hold(struct bench *bench, struct traffic traffic, double targets, double seconds)
{
    double before = threshold_step(bench);
    bench_fill(bench, targets * TARGET_MS);
    for (long ticks = lround(seconds * 1000 / TICK_MS); ticks > 0; ticks--) {
        bench_offer(bench, entry_of(traffic.high_step, traffic.high_load));
        bench_offer(bench, entry_of(traffic.low_step, traffic.low_load));
        bench->context.now_ns += MS(TICK_MS);
        bench_update(bench, targets * TARGET_MS);
    }
    return (threshold_step(bench) - before) * STEP_LN;
}

/* With the threshold at `step`, between the two values, and every mean at rest. */
static struct bench *settled(struct traffic traffic, double step)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, traffic, AIM, 15);
    for (int ticks = 0; ticks < 10000 && threshold_step(bench) < step; ticks++)
        hold(bench, traffic, AIM + 0.5, TICK_MS / 1e3);
    hold(bench, traffic, AIM, 15);
    return bench;
}

static double refused_at(struct bench *bench, unsigned step, double targets)
{
    bench_fill(bench, targets * TARGET_MS);
    return bench_chance(bench, entry_of(step, 0.2));
}

TEST(under_a_short_queue_only_the_two_small_gains_act)
{
    struct bench *bench = settled(flood, FORECAST - 1);
    expect_near(hold(bench, flood, AIM - 0.2, TICK_MS / 1e3), -0.1 * 0.2, 1e-4);
    expect_near(hold(bench, flood, AIM - 0.2, 10), -0.06 * 0.2 * 10, 1e-4);
    bench_close(bench);
}

TEST(a_queue_that_stays_long_raises_the_threshold_by_the_square_of_its_mean)
{
    struct bench *bench = settled(flood, FORECAST - 1);
    double error = 0.6, memory_s = 1.5, end_s = 2;
    /* The mean error is error * (1 - exp(-t / memory_s)); this is the integral of its square. */
    double left = exp(-end_s / memory_s);
    double squared = error * error * (end_s - memory_s * (2 * (1 - left) - (1 - left * left) / 2));
    expect_near(hold(bench, flood, AIM + error, end_s), (0.1 + 0.06 * end_s) * error + 2 * squared,
                0.002);
    bench_close(bench);
}

TEST(a_short_queue_lowers_it_by_the_squared_error_until_near_the_forecast)
{
    struct bench *bench = settled(flood, FORECAST + 5);
    expect_near(hold(bench, flood, AIM - 0.3, 0.5), -(0.1 + 0.06 * 0.5) * 0.3 - 2 * 0.09 * 0.5,
                1e-4);
    for (int ticks = 0; ticks < 1000; ticks++)
        if (hold(bench, flood, AIM - 0.3, TICK_MS / 1e3) > -2 * 0.06 * 0.3 * TICK_MS / 1e3)
            break;
    expect_near(threshold_step(bench), FORECAST + 2 - 0.1 * 0.3 / STEP_LN, 0.05);
    bench_close(bench);
}

TEST(an_idle_link_lowers_it_by_the_square_of_the_idle_part)
{
    struct bench *bench = settled(flood, FORECAST - 1);
    /* The integral of (1 - exp(-t / 0.25))^2 up to 0.2 s. */
    double left = exp(-0.2 / 0.25);
    double squared = 0.2 - 0.25 * (2 * (1 - left) - (1 - left * left) / 2);
    expect_near(hold(bench, flood, 0, 0.2), -(0.1 + 0.06 * 0.2) * AIM - 10 * squared, 0.02);
    bench_close(bench);
}

TEST(a_standing_queue_brings_it_to_two_steps_under_the_full_link_at_once)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, flood, AIM, 15);
    assert_true(threshold_step(bench) < 1);
    hold(bench, flood, AIM + 0.05, 0.1);
    expect_near(threshold_step(bench), LOW + 0.95 - 2, 0.1);
    bench_close(bench);
}

TEST(it_crosses_no_more_than_a_factor_of_four_of_a_gap)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, (struct traffic){LOW + 60, LOW, 0.95, 1}, AIM + 2, 15);
    expect_near(threshold_step(bench), LOW + 0.95 + 18 + 0.1 * 2 / STEP_LN, 0.01);
    bench_close(bench);
}

TEST(the_best_values_that_fill_most_of_the_link_are_never_filtered)
{
    struct bench *bench = bench_open("mode=steady");
    hold(bench, (struct traffic){HIGH, LOW, 0.7, 1}, 3, 15);
    expect_near(refused_at(bench, HIGH, 3), 0, 0);
    expect_near(refused_at(bench, LOW, 3), 1 - (0.92 - 0.7), 0.015);
    bench_close(bench);
}

/* A packet far below the threshold is let in up to a queue of so many targets, and no further. */
static void expect_pardon_up_to(struct bench *bench, double targets)
{
    if (targets > 0)
        expect_near(refused_at(bench, 1, targets - 0.02), 0, 0);
    expect_near(refused_at(bench, 1, targets + 0.02), 1, 0);
}

TEST(long_flows_are_pardoned_up_to_half_a_target_unless_they_offer_a_tenth_too_much)
{
    for (int over = 0; over < 2; over++) {
        struct bench *bench =
            settled((struct traffic){HIGH, LOW, 0.95, over ? 0.17 : 0.13}, FORECAST);
        expect_pardon_up_to(bench, over ? 0 : 0.5);
        bench_close(bench);
    }
}

/*
 * A forecast that sinks steadily is half a second ahead of its own past: at 2.5 steps a second by
 * 0.096 in ln of the value, and at 3.3 by 0.128.
 */
TEST(restless_traffic_gets_the_whole_target_and_the_whole_link_unless_it_floods)
{
    static const struct {
        double step_s, low_load, pardon_targets, kept_part;
    } rows[] = {{0.4, 0.5, 0, 0.92},
                {0.3, 0.5, 1, 1 - 0.01 * (3 - AIM)},
                {0.3, 0.95, 1, 1 - 0.01 * (3 - AIM)},
                {0.3, 1.05, 0, 0.92}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open("mode=steady");
        struct traffic traffic = {200, LOW - 60, 0.7, rows[i].low_load};
        for (int step = 0; step < 60; step++, traffic.high_step--)
            hold(bench, traffic, 3, rows[i].step_s);
        expect_pardon_up_to(bench, rows[i].pardon_targets);
        expect_near(refused_at(bench, LOW - 60, 3),
                    1 - (rows[i].kept_part - 0.7) / traffic.low_load, 0.015);
        bench_close(bench);
    }
}

/* Two full packets take 3 ms, so the aim is 2.55 ms and not 0.85. */
TEST(the_target_is_at_least_two_full_packets)
{
    for (int queue_ms = 2; queue_ms <= 3; queue_ms++) {
        struct bench *bench = bench_open("mode=steady target=1ms");
        hold(bench, flood, (double)queue_ms / TARGET_MS, 15);
        assert_int_equal(threshold_step(bench) > 1, queue_ms == 3);
        bench_close(bench);
    }
}

TEST(only_a_quarter_of_a_step_below_the_threshold_is_marked_and_not_dropped)
{
    struct bench *bench = settled(flood, FORECAST);
    unsigned step = (unsigned)threshold_step(bench);
    int marked = 0, each = 10000;
    for (unsigned below = 0; below < 4; below++)
        for (int i = 0; i < each; i++)
            marked += bench_offer(bench, entry_of(step - below, 0.2)) == ACTION_SIGNAL;
    expect_near((double)marked / each, 0.25, 0.02);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(under_a_short_queue_only_the_two_small_gains_act),
        cmocka_unit_test(a_queue_that_stays_long_raises_the_threshold_by_the_square_of_its_mean),
        cmocka_unit_test(a_short_queue_lowers_it_by_the_squared_error_until_near_the_forecast),
        cmocka_unit_test(an_idle_link_lowers_it_by_the_square_of_the_idle_part),
        cmocka_unit_test(a_standing_queue_brings_it_to_two_steps_under_the_full_link_at_once),
        cmocka_unit_test(it_crosses_no_more_than_a_factor_of_four_of_a_gap),
        cmocka_unit_test(the_best_values_that_fill_most_of_the_link_are_never_filtered),
        cmocka_unit_test(
            long_flows_are_pardoned_up_to_half_a_target_unless_they_offer_a_tenth_too_much),
        cmocka_unit_test(
            restless_traffic_gets_the_whole_target_and_the_whole_link_unless_it_floods),
        cmocka_unit_test(the_target_is_at_least_two_full_packets),
        cmocka_unit_test(only_a_quarter_of_a_step_below_the_threshold_is_marked_and_not_dropped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
