/* The modes of the papers, call by call. */
#include "tests/unit/mode_bench.h"

TEST(pie_steps_by_an_eighth_a_half_and_the_whole_of_its_gains)
{
    /* Each step is 0.125 * (delay - 0.02) + 1.25 * (delay - old delay), in seconds. */
    static const struct {
        double queue_ms, step;
    } rows[] = {{40, 0.0525 / 8}, {60, 0.03 / 8}, {100, 0.06 / 2},  {200, 0.1475 / 2},
                {200, 0.0225},    {120, -0.0875}, {120, 0.0125 / 2}};
    struct bench *bench = bench_open("mode=pie");
    assert_int_equal(bench->mode->tick_period_ns(bench->self), MS(30));
    double expected = 0;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        expected += rows[i].step;
        expect_near(bench_update(bench, rows[i].queue_ms), expected, 1e-12);
    }
    expect_near(bench_update(bench, 0), 0, 0);
    expect_near(bench_update(bench, 9000), 1, 0);
    bench_close(bench);
}

static double rfc_divisor(double p)
{
    double divisor = 2048;
    for (int exponent = -6; exponent < 0; exponent++, divisor /= 4) {
        if (p < pow(10, exponent))
            return divisor;
    }
    return 1;
}

TEST(the_rfc_profile_climbs_through_all_seven_gains)
{
    struct bench *bench = bench_open("mode=pie profile=rfc8033");
    assert_int_equal(bench->mode->tick_period_ns(bench->self), MS(15));
    /* At the target of 15 ms only beta acts; a slower controller then meets every gain. */
    expect_near(bench_update(bench, 15), 1.25 * 0.015 / 2048, 1e-15);
    bench_close(bench);

    bench = bench_open("mode=pie profile=rfc8033 beta=0");
    for (double p = 0; p < 0.11;) {
        p += 0.125 * 0.01 / rfc_divisor(p);
        expect_near(bench_update(bench, 25), p, 1e-12);
    }
    bench_close(bench);
}

TEST(only_the_rfc_profile_decays_when_idle)
{
    for (int rfc = 0; rfc <= 1; rfc++) {
        struct bench *bench = bench_open(rfc ? "mode=pie profile=rfc8033 fixed-gains beta=0"
                                             : "mode=pie target=15ms fixed-gains beta=0");
        double fall = 0.125 * 0.015;
        expect_near(bench_update(bench, 4015), 0.5, 1e-12);
        expect_near(bench_update(bench, 0), 0.5 - fall, 1e-12);
        expect_near(bench_update(bench, 0), (0.5 - 2 * fall) * (rfc ? 0.98 : 1), 1e-12);
        bench_close(bench);
    }
}

TEST(pie_judges_the_queue_by_the_departure_rate_that_it_measured)
{
    /* With these gains, an update adds the delay in seconds less 0.02. */
    struct bench *bench = bench_open("mode=pie fixed-gains alpha=1 beta=0");
    bench_fill(bench, 10);
    bench_drain(bench, 50, 9); /* no sample: the backlog is not above 10 kB */
    expect_near(bench_update(bench, 50), 0.03, 1e-9);
    bench_drain(bench, 1 + 11, 2); /* 500 kB/s */
    expect_near(bench_update(bench, 50), 0.03 + 0.08, 1e-9);
    bench_drain(bench, 11, 0.5); /* 2000 kB/s, which makes the average 1250 */
    expect_near(bench_update(bench, 50), 0.03 + 0.08 + 0.02, 1e-9);

    bench_fill(bench, 0); /* the idle time that follows is in no sample */
    bench_drain(bench, 1, 1);
    bench_fill(bench, 50);
    bench_drain(bench, 1, 5000);
    bench_drain(bench, 11, 0.8);
    expect_near(bench_update(bench, 50), 0.03 + 0.08 + 0.02 + 0.02, 1e-9);
    bench_close(bench);
}

TEST(pie_lets_a_burst_pass_and_earns_the_allowance_back_in_calm)
{
    struct bench *bench = bench_open("mode=pie fixed-gains alpha=0 beta=1");
    expect_near(bench_update(bench, 300), 0.3, 1e-9);
    bench_drain(bench, 1 + 9 * 11, 1); /* nine samples of 11 ms */
    expect_near(bench_part_refused(bench, 0), 0, 0);
    bench_drain(bench, 11, 1);
    expect_near(bench_part_refused(bench, 0), 0.3, 0.01);

    bench_update(bench, 0); /* one calm sample is not enough */
    bench_update(bench, 300);
    expect_near(bench_part_refused(bench, 0), 0.3, 0.01);
    bench_update(bench, 0);
    bench_update(bench, 0);
    expect_near(bench_update(bench, 300), 0.3, 1e-9);
    expect_near(bench_part_refused(bench, 0), 0, 0);
    bench_close(bench);
}

TEST(the_rfc_profile_spares_bursts_short_queues_and_mild_congestion)
{
    struct bench *bench = bench_open("mode=pie profile=rfc8033 fixed-gains alpha=1 beta=0");
    for (int i = 0; i < 9; i++)
        bench_update(bench, 15 + 21);
    expect_near(bench_part_refused(bench, 0), 0, 0);
    expect_near(bench_update(bench, 15 + 21), 0.21, 1e-9); /* 150 ms have passed */
    expect_near(bench_part_refused(bench, 0), 0.21, 0.01);
    bench_fill(bench, 2);
    expect_near(bench_part_refused(bench, 0), 0, 0);

    expect_near(bench_update(bench, 7), 0.202, 1e-9); /* under half the target, but p is high */
    expect_near(bench_part_refused(bench, 0), 0.202, 0.01);
    expect_near(bench_update(bench, 7), 0.194, 1e-9);
    expect_near(bench_part_refused(bench, 0), 0, 0);
    bench_close(bench);
}

TEST(pi2_drops_with_the_square_and_has_no_tuning_or_allowance)
{
    struct bench *bench = bench_open("mode=pi2");
    expect_near(bench_update(bench, 40), 0.0525 * 0.0525, 1e-12);
    double p = 0.0525 + 0.125 * 0.32 + 1.25 * 0.3;
    expect_near(bench_update(bench, 340), p * p, 1e-12);
    expect_near(bench_part_refused(bench, 0), p * p, 0.01);
    bench_close(bench);
}

TEST(pvpie_has_the_fixed_gains_of_its_paper)
{
    struct bench *bench = bench_open("mode=pvpie");
    assert_int_equal(bench->mode->tick_period_ns(bench->self), MS(32));
    expect_near(bench_update(bench, 48), 0.125 * 0.008 + 1.25 * 0.048, 1e-12);
    expect_near(bench_update(bench, 40), 0.061 - 1.25 * 0.008, 1e-12);
    bench_close(bench);
}

/* With these gains p is the queue in seconds. Codes below are the paper's: 30 log10(V). */
#define PVPIE "mode=pvpie carrier=tos alpha=0 beta=1"

static void offer_codes(struct bench *bench, unsigned first, unsigned count)
{
    for (unsigned code = first; code < first + count; code++)
        bench_arrive(bench, 64 * code);
}

static double threshold_code_at(struct bench *bench, double p)
{
    bench_update(bench, 1000 * p);
    double threshold = bench->mode->threshold(bench->self);
    return threshold > 0 ? round(30 * log10(threshold)) : 0;
}

TEST(pvpie_filters_by_the_quantile_of_the_values_that_arrived)
{
    static const struct {
        unsigned packets; /* with the codes from 101 up */
        double p, code;
    } rows[] = {{100, 0.255, 126},
                {100, 0.995, 200},
                {10, 0.45, 105},
                {100, 0, 0},
                {9, 0.105, 0} /* fewer than 1/p */,
                {10, 0.105, 102},
                {0, 0.5, 0}};
    struct bench *bench = bench_open(PVPIE);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        offer_codes(bench, 101, rows[i].packets);
        expect_near(threshold_code_at(bench, rows[i].p), rows[i].code, 0);
    }
    offer_codes(bench, 101, 100);
    bench_update(bench, 255);
    expect_near(bench_part_refused(bench, 64 * 125), 1, 0);
    expect_near(bench_part_refused(bench, 64 * 126), 0, 0);
    bench_close(bench);
}

static int compare_codes(const void *a, const void *b)
{
    return *(const uint8_t *)a - *(const uint8_t *)b;
}

static void check_window_against_sorting(const char *words, size_t window)
{
    static uint8_t codes[250 * 20];
    static uint8_t sorted[COUNT_OF(codes)];
    size_t starts[250];
    size_t count = 0;
    struct random random = {window};
    struct bench *bench = bench_open(words);
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        starts[i] = count;
        for (uint32_t left = draw_below(&random, 20); left > 0; left--) {
            codes[count] = (uint8_t)(1 + i / 2 + draw_below(&random, 100));
            offer_codes(bench, codes[count++], 1);
        }
        double code = threshold_code_at(bench, random_unit(&random) / 2);
        size_t first = starts[i >= window ? i + 1 - window : 0];
        memcpy(sorted, codes + first, count - first);
        qsort(sorted, count - first, 1, compare_codes);
        double rank = bench_probability(bench) * (double)(count - first);
        expect_near(code, rank < 1 ? 0 : sorted[(size_t)ceil(rank) - 1], 0);
    }
    bench_close(bench);
}

TEST(pvpies_window_holds_exactly_gamma_intervals)
{
    check_window_against_sorting(PVPIE, 1);
    check_window_against_sorting(PVPIE " ecdf-window=10", 10);
    check_window_against_sorting(PVPIE " ecdf-window=100", 100);
}

TEST(reds_probability_rises_between_its_thresholds)
{
    static const double rows[][2] = {{19, 0}, {20, 0}, {35, 0.025}, {50, 0.05}, {80, 1}, {99, 1}};
    struct bench *bench = bench_open("mode=red buffer=100p queue-weight=1");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        bench_fill(bench, rows[i][0]);
        enum action action = bench_arrive(bench, 0);
        expect_near(bench_probability(bench), rows[i][1], 1e-12);
        assert_int_equal(action == ACTION_DROP, rows[i][1] == 1);
    }
    bench_close(bench);
}

TEST(red_averages_arrivals_and_forgets_over_idle_time)
{
    /* The probability is a thousandth of the average, in ms. */
    struct bench *bench = bench_open("mode=red min-threshold=0s max-threshold=100ms");
    bench_arrive(bench, 0);
    bench_fill(bench, 50);
    for (int i = 0; i < 500; i++)
        bench_arrive(bench, 0);
    double average_ms = 50 * (1 - pow(0.998, 500));
    expect_near(bench_probability(bench), average_ms / 1000, 1e-12);

    bench_fill(bench, 0);
    bench->transmitter.free_ns = MS(50);
    bench->context.now_ns = MS(350);
    bench_arrive(bench, 0);
    expect_near(bench_probability(bench), average_ms * pow(0.998, 300) / 1000, 1e-12);
    bench_close(bench);
}

TEST(reds_gaps_between_drops_are_uniform_up_to_one_over_p)
{
    struct bench *bench = bench_open("mode=red buffer=100p queue-weight=1 max-probability=0.25");
    bench_fill(bench, 50);
    int gaps[1 + 8] = {0};
    for (int i = 0; i < 8000; i++) {
        int gap = 1;
        while (bench_arrive(bench, 0) == ACTION_KEEP)
            gap++;
        expect_that(gap <= 8, "a gap of %d packets", gap);
        gaps[gap]++;
    }
    for (int gap = 1; gap <= 8; gap++)
        expect_near(gaps[gap], 1000, 100);
    bench_close(bench);
}

TEST(wred_gives_up_its_levels_one_after_another)
{
    /* Level 0 slopes from 20 to 40 packets, 1 from 40 to 60, and 2 from 70 to 90. */
    static const struct {
        double queue, value, p;
    } rows[] = {{30, 90, 0.25}, {30, 110, 0},  {50, 90, 1},       {50, 110, 0.25},
                {65, 900, 1},   {65, 1100, 0}, {80, 1100, 0.125}, {90, 1e8, 1}};
    struct bench *bench = bench_open("mode=wred carrier=wide buffer=100p queue-weight=1 "
                                     "levels=100,1000 level-profile=2=70p:90p:0.25");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        double p = rows[i].p;
        bench_fill(bench, rows[i].queue);
        /* The mean gap is (1/p + 1) / 2. */
        expect_near(bench_part_refused(bench, (unsigned)(1920 * log10(rows[i].value))),
                    2 * p / (1 + p), 0.01);
    }
    bench_close(bench);
}

/* Departures every 0.1 ms until a drop, whose time is returned; -1 if there is none for 1 s. */
static double next_drop_ms(struct bench *bench, double sojourn_ms)
{
    for (int i = 0; i < 10000; i++) {
        bench->context.now_ns += MS(0.1);
        if (bench_depart(bench, sojourn_ms) != ACTION_KEEP)
            return ns_to_ms(bench->context.now_ns);
    }
    return -1;
}

static void expect_control_law(struct bench *bench, int first_count, int drops)
{
    double due_ms = ns_to_ms(bench->context.now_ns) + 0.1 + 100;
    for (int count = first_count; count < first_count + drops; count++) {
        expect_between(next_drop_ms(bench, 5), due_ms - 1e-4, due_ms + 0.1);
        due_ms += 100 / sqrt(count);
    }
}

TEST(codel_spaces_drops_by_the_root_of_their_count_and_resumes_a_recent_spell)
{
    struct bench *bench = bench_open("mode=codel");
    bench_fill(bench, 20);
    expect_control_law(bench, 1, 10);
    expect_near(next_drop_ms(bench, 4.9), -1, 0);
    expect_control_law(bench, 10 - 1, 5);
    expect_near(next_drop_ms(bench, 4.9), -1, 0);
    expect_near(next_drop_ms(bench, 4.9), -1, 0); /* more than 16 intervals */
    expect_control_law(bench, 1, 3);
    bench_close(bench);
}

TEST(codel_spares_a_queue_of_one_packet_and_one_that_dips_below_the_target)
{
    struct bench *bench = bench_open("mode=codel");
    bench_fill(bench, 1);
    expect_near(next_drop_ms(bench, 500), -1, 0);
    bench_fill(bench, 20);
    for (int ms = 0; ms < 1000; ms++) {
        bench->context.now_ns += MS(1);
        assert_int_equal(bench_depart(bench, ms % 100 == 0 ? 4 : 50), ACTION_KEEP);
    }
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pie_steps_by_an_eighth_a_half_and_the_whole_of_its_gains),
        cmocka_unit_test(the_rfc_profile_climbs_through_all_seven_gains),
        cmocka_unit_test(only_the_rfc_profile_decays_when_idle),
        cmocka_unit_test(pie_judges_the_queue_by_the_departure_rate_that_it_measured),
        cmocka_unit_test(pie_lets_a_burst_pass_and_earns_the_allowance_back_in_calm),
        cmocka_unit_test(the_rfc_profile_spares_bursts_short_queues_and_mild_congestion),
        cmocka_unit_test(pi2_drops_with_the_square_and_has_no_tuning_or_allowance),
        cmocka_unit_test(pvpie_has_the_fixed_gains_of_its_paper),
        cmocka_unit_test(pvpie_filters_by_the_quantile_of_the_values_that_arrived),
        cmocka_unit_test(pvpies_window_holds_exactly_gamma_intervals),
        cmocka_unit_test(reds_probability_rises_between_its_thresholds),
        cmocka_unit_test(red_averages_arrivals_and_forgets_over_idle_time),
        cmocka_unit_test(reds_gaps_between_drops_are_uniform_up_to_one_over_p),
        cmocka_unit_test(wred_gives_up_its_levels_one_after_another),
        cmocka_unit_test(codel_spaces_drops_by_the_root_of_their_count_and_resumes_a_recent_spell),
        cmocka_unit_test(codel_spares_a_queue_of_one_packet_and_one_that_dips_below_the_target),
    };
    return cmocka_run_group_tests_name("modes", tests, NULL, NULL);
}
