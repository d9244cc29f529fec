/*
 * The governor at the edges of its rules (docs/router/varying-line.md), with no line that answers
 * it. It starts at 12 Mbit/s, where a packet takes 1 ms and so a delay over 4 ms is a queue.
 */
#include "resnode/follow/governor.h"
#include "tests/unit/expect.h"

#define RATE_BPS   12e6
#define UNHURT_BPS (RATE_BPS / 0.95) /* the line on which that rate would be a rest */
#define LONG_MS    5000
#define NEVER      (-1)

static struct governor governor;
static struct governor_view view;
static double carried_bps; /* by the line */

static void start(double line_bps)
{
    governor = (struct governor){.range = {1e6, 1e9}, .rate_bps = RATE_BPS};
    view = (struct governor_view){MS(500), {0, {MS(480), 1e6}, true}, RATE_BPS, false};
    carried_bps = line_bps;
}

static bool rough_tick(double delay_ms)
{
    view.now_ns += MS(10);
    view.sighting.delay_s = delay_ms / 1e3;
    view.sighting.crossing.time_ns += MS(10);
    view.sighting.crossing.bytes += carried_bps / 800;
    return governor_tick(&governor, view);
}

/* As if the delay had always been so, which keeps jitter out of the thresholds. */
static bool tick(double delay_ms)
{
    governor.delays_s[0] = governor.delays_s[1] = delay_ms / 1e3;
    return rough_tick(delay_ms);
}

static void stay(double delay_ms, int duration_ms)
{
    for (int ms = 0; ms < duration_ms; ms += 10)
        assert_false(tick(delay_ms));
}

/* A queue appears, and has its first measurement 50 ms later. */
static void queue(double first_ms, double then_ms)
{
    tick(first_ms);
    stay(then_ms, 50);
}

/* An empty line with packets waiting: the k-th step of a climb is 2 * 2/s² * k * (10 ms)². */
static void expect_step(int k)
{
    double before_bps = governor.rate_bps;
    view.is_pressed = true;
    view.traffic_bps = before_bps;
    assert_false(tick(0));
    expect_near(governor.rate_bps / before_bps, 1 + 0.0004 * k, 1e-9);
}

TEST(a_queue_is_more_than_3_ms_and_a_packet_and_twice_the_jitter)
{
    static const struct {
        double rate_bps, line_bps, noise_ms, most_ms;
    } rows[] = {
        {12e6, 0, 0, 3 + 1},
        {1.2e6, 0, 0, 3 + 10},
        {1.2e6, 6e6, 0, 3 + 2},
        {12e6, 6e6, 1, 3 + 1 + 2 * 0.99},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        for (int is_over = 0; is_over < 2; is_over++) {
            start(0);
            governor.rate_bps = rows[i].rate_bps;
            governor.line_bps = rows[i].line_bps;
            governor.noise_s = rows[i].noise_ms / 1e3;
            tick(rows[i].most_ms + (is_over ? 0.001 : -0.001));
            assert_int_equal(governor.episode.is_open, is_over);
        }
    }
}

TEST(jitter_is_the_mean_bend_of_a_hundred_sightings)
{
    static const struct {
        double delay_ms, bend_ms;
    } rows[] = {{1, 1}, {2, 0}, {3, 0}, {1, 3}, {1, 2}, {1, 0}};
    double noise_ms = 0;
    start(0);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        rough_tick(rows[i].delay_ms);
        governor_tick(&governor, view); /* the same sighting counts once */
        noise_ms = 0.99 * noise_ms + 0.01 * rows[i].bend_ms;
        expect_near(1e3 * governor.noise_s, noise_ms, 1e-9);
    }
    start(0);
    rough_tick(100); /* a step counts as no more than twice the least queue */
    expect_near(1e3 * governor.noise_s, 0.01 * 2 * 4, 1e-9);
}

TEST(the_line_is_measured_every_50_ms_until_the_delay_has_been_still_for_250)
{
    start(8e6);
    tick(10);
    stay(20, 40);
    assert_true(governor.line_bps == 0 && governor.rate_bps == RATE_BPS);
    tick(20);
    expect_near(governor.line_bps, 8e6, 1);

    static const double rows[] = {7e6, 6.5e6, 6.25e6, 6.125e6, 6.125e6}; /* half way each time */
    carried_bps = 6e6;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        stay(20, 50);
        expect_near(governor.line_bps, rows[i], 1);
    }
    carried_bps = 0; /* a window lasts until something has passed: 6 Mbit/s for 10 ms of 60 */
    stay(30, 50);
    carried_bps = 6e6;
    tick(30);
    expect_near(governor.line_bps, (6.125e6 + 1e6) / 2, 1);
}

TEST(a_lower_rate_is_believed_if_the_delay_moves_by_a_fifth_and_half_the_least_queue)
{
    /* In the six ticks, drift has taken 0.06 ms from the first delay. */
    static const struct {
        double first_ms, then_ms, line_bps;
    } rows[] = {
        {6, 5.94 + 1.99, UNHURT_BPS},    {6, 5.94 + 2.01, 6e6},
        {50, 49.94 * 1.199, UNHURT_BPS}, {50, 49.94 * 1.201, 6e6},
        {50, 49.94 * 0.801, UNHURT_BPS}, {50, 49.94 * 0.799, 6e6},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(6e6);
        view.now_ns = 0;
        queue(rows[i].first_ms, rows[i].then_ms);
        expect_near(governor.line_bps, rows[i].line_bps, 1);
    }
}

TEST(a_delay_that_stays_costs_a_tenth_of_the_best_that_is_known_of_the_line)
{
    /* It has come at a leap if it is over twice the least queue, and the drift. */
    static const struct {
        double known_bps, delay_ms, carried_bps, line_bps;
    } rows[] = {
        {10e6, 8.05, 6e6, 10e6}, {10e6, 8.07, 6e6, UNHURT_BPS}, {0, 5, 6e6, UNHURT_BPS},
        {20e6, 100, 6e6, 20e6},  {10e6, 100, 15e6, 15e6},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(rows[i].carried_bps);
        governor.line_bps = rows[i].known_bps;
        queue(rows[i].delay_ms, rows[i].delay_ms);
        expect_near(governor.rate_bps, 0.9 * rows[i].line_bps, 1);
        carried_bps = 30e6;
        stay(rows[i].delay_ms, 100);
        expect_near(governor.line_bps, rows[i].line_bps, 1);
    }
}

TEST(a_queue_is_drained_in_250_ms_by_10_to_50_percent)
{
    static const struct {
        double delay_ms, part;
    } rows[] = {{20, 0.9}, {30, 0.88}, {100, 0.6}, {120, 0.52}, {200, 0.5}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(8e6);
        queue(10, rows[i].delay_ms);
        expect_near(governor.rate_bps, rows[i].part * 8e6, 1);
    }
}

TEST(under_half_the_rate_only_ten_packets_are_our_queue_and_a_round_trip_waits_1500_ms)
{
    /* 1.92 Mbit/s for 62.5 ms are ten packets of 1500 bytes. */
    static const struct {
        double traffic_bps, delay_ms;
        bool is_one_way;
        int cut_ms;
    } rows[] = {
        {6e6, 10, false, 50},       {5.9e6, 62.5, true, 50},     {5.9e6, 62.4, true, NEVER},
        {5.9e6, 62.5, false, 1500}, {5.9e6, 62.4, false, NEVER},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(1.92e6);
        view.traffic_bps = rows[i].traffic_bps;
        view.sighting.is_one_way = rows[i].is_one_way;
        stay(rows[i].delay_ms, rows[i].cut_ms == NEVER ? LONG_MS : rows[i].cut_ms);
        expect_near(governor.rate_bps, RATE_BPS, 0);
        tick(rows[i].cut_ms == NEVER ? 0 : rows[i].delay_ms); /* no cut, no rest */
        expect_near(governor.rate_bps, rows[i].cut_ms == NEVER ? RATE_BPS : 0.9 * UNHURT_BPS, 1);
    }
    start(2e6); /* once ours, it stays so as it shrinks */
    view.traffic_bps = 2e6;
    queue(50, 100);
    carried_bps = 1e6;
    stay(50, 50);
    expect_near(governor.line_bps, 1.5e6, 1);
}

static int alarm_ms(double delay_ms, double fall_per_ms)
{
    for (int ms = 10; ms < LONG_MS; ms += 10) {
        if (tick(delay_ms - fall_per_ms * ms))
            return ms;
    }
    return NEVER;
}

TEST(a_delay_that_has_not_fallen_for_1500_ms_and_twice_itself_is_a_false_alarm)
{
    /* The cut was at 40 ms, 200 ms ago. A fall is half the least queue, here just under 2 ms. */
    static const struct {
        double between_ms, then_ms;
        int alarm_ms;
    } rows[] = {
        {40, 40, 1590 - 200}, {40, 38.1, 1580 - 200}, {40, 37.9, 10 + 1580}, {45, 42, 10 + 1590}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(6e6);
        queue(40, 40);
        stay(rows[i].between_ms, 200);
        assert_int_equal(alarm_ms(rows[i].then_ms, 0), rows[i].alarm_ms);
    }
    start(6e6); /* what the allowance for drift wears off is no fall */
    queue(500, 500);
    assert_int_equal(alarm_ms(500, 0.001), 2500);
}

TEST(there_is_no_false_alarm_unless_a_rate_that_the_line_carries_has_been_tried)
{
    static const struct {
        double most_bps, carried_bps;
        int alarm_ms;
    } rows[] = {{1e9, 0.96 * RATE_BPS, 1590}, {1e9, 0.95 * RATE_BPS, NEVER}, {12e6, 12e6, NEVER}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(rows[i].carried_bps);
        governor.range = (struct rate_range){RATE_BPS, rows[i].most_bps};
        queue(40, 40);
        assert_int_equal(alarm_ms(40, 0), rows[i].alarm_ms);
        expect_near(governor.rate_bps, RATE_BPS, 0);
    }
}

TEST(a_climb_speeds_up_for_750_ms_and_slows_again_while_nothing_waits)
{
    start(0);
    for (int k = 1; k <= 80; k++)
        expect_step(MIN(k, 75));
    double reached_bps = governor.rate_bps;
    view.is_pressed = false;
    stay(0, 200);
    expect_near(governor.rate_bps, reached_bps, 0);
    expect_step(75 - 20 + 1);
    view.is_pressed = false;
    stay(0, 1000);
    expect_step(1);
}

TEST(a_climb_ends_at_one_and_a_half_times_the_traffic_or_the_top_of_the_range)
{
    start(0);
    view.is_pressed = true;
    view.traffic_bps = 8e6;
    stay(0, 100);
    expect_near(governor.rate_bps, RATE_BPS, 0);
    view.traffic_bps = 8.1e6;
    governor.range.most_bps = 12.1e6;
    stay(0, 100);
    expect_near(governor.rate_bps, 12.1e6, 0);
}

TEST(a_line_is_calm_after_10_s_for_each_change_of_12_percent_and_after_60_at_most)
{
    static const struct {
        double gone_ms, line_bps; /* when a queue has gone, and what it has shown */
        bool is_calm;
    } rows[] = {
        {1000, 10e6},    {10900, 11.2e6}, {11000, 8.8e6, true},  /* one change */
        {12000, 11.3e6}, {31900, 11.3e6}, {32000, 11.3e6, true}, /* two */
        {33000, 9.9e6},  {34000, 5e6},    {35000, 10e6},         {36000, 5e6},
        {37000, 10e6},   {96900, 10e6},   {97000, 10e6, true}, /* seven */
    };
    start(0);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        carried_bps = rows[i].line_bps;
        view.now_ns = MS(rows[i].gone_ms - 70);
        queue(20, 40);
        tick(0);
        expect_near(governor.rate_bps, (rows[i].is_calm ? 0.92 : 0.95) * rows[i].line_bps, 1);

        struct governor resting = governor;
        view.now_ns += MS((rows[i].is_calm ? 30000 : 500) - 20);
        expect_step(0);
        expect_step(1);
        governor = resting; /* the next row may fall within that rest */
    }
}

TEST(a_hold_ends_the_queue_and_the_next_climb_starts_gently)
{
    start(8e6);
    expect_step(1);
    queue(10, 100);
    governor_hold(&governor, view.now_ns);
    expect_near(governor.rate_bps, 0.95 * 8e6, 1);
    assert_false(governor.episode.is_open);
    view.now_ns += MS(500);
    expect_step(1);
}

TEST(a_rate_under_the_range_is_advised_once_a_queue_of_30_ms_has_stood_for_1500)
{
    static const struct {
        double least_bps, first_ms, then_ms, advice_bps;
    } rows[] = {
        {12e6, 10, 30, 9e6},  {12e6, 10, 29.9, 0}, {12e6, 30, 30, 0},
        {9.1e6, 10, 30, 9e6}, {9e6, 10, 30, 0},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(10e6);
        governor.range.least_bps = rows[i].least_bps;
        tick(rows[i].first_ms);
        stay(rows[i].then_ms, 1500);
        expect_near(governor_advice_bps(&governor, view.now_ns - 1), 0, 0);
        expect_near(governor_advice_bps(&governor, view.now_ns), rows[i].advice_bps, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_queue_is_more_than_3_ms_and_a_packet_and_twice_the_jitter),
        cmocka_unit_test(jitter_is_the_mean_bend_of_a_hundred_sightings),
        cmocka_unit_test(the_line_is_measured_every_50_ms_until_the_delay_has_been_still_for_250),
        cmocka_unit_test(
            a_lower_rate_is_believed_if_the_delay_moves_by_a_fifth_and_half_the_least_queue),
        cmocka_unit_test(a_delay_that_stays_costs_a_tenth_of_the_best_that_is_known_of_the_line),
        cmocka_unit_test(a_queue_is_drained_in_250_ms_by_10_to_50_percent),
        cmocka_unit_test(
            under_half_the_rate_only_ten_packets_are_our_queue_and_a_round_trip_waits_1500_ms),
        cmocka_unit_test(a_delay_that_has_not_fallen_for_1500_ms_and_twice_itself_is_a_false_alarm),
        cmocka_unit_test(
            there_is_no_false_alarm_unless_a_rate_that_the_line_carries_has_been_tried),
        cmocka_unit_test(a_climb_speeds_up_for_750_ms_and_slows_again_while_nothing_waits),
        cmocka_unit_test(a_climb_ends_at_one_and_a_half_times_the_traffic_or_the_top_of_the_range),
        cmocka_unit_test(
            a_line_is_calm_after_10_s_for_each_change_of_12_percent_and_after_60_at_most),
        cmocka_unit_test(a_hold_ends_the_queue_and_the_next_climb_starts_gently),
        cmocka_unit_test(
            a_rate_under_the_range_is_advised_once_a_queue_of_30_ms_has_stood_for_1500),
    };
    return cmocka_run_group_tests_name("governor", tests, NULL, NULL);
}
