/* What PIE, PI2 and PVPIE do at the edges of their rules (docs/daemons/resnode.md). */
#include "resnode/aqm/pi.h"
#include "tests/unit/mode_bench.h"

static bool tick_at(struct bench *bench, double queue_ms)
{
    bench_fill(bench, queue_ms);
    return bench->mode->tick(bench->self, &bench->context);
}

static bool drops_any(struct bench *bench)
{
    return bench_part_refused(bench, 0) > 0;
}

TEST(a_sample_of_the_departure_rate_needs_more_than_the_threshold_queued_and_sent)
{
    /* Each row is a departure of 1000 bytes, and the threshold is 2000. */
    static const struct {
        double at_ms, queue_ms, sample_ms, rate_bps;
    } rows[] = {
        {1, 2, 0, 0},       {2, 3, 0, 0},                     /* it begins */
        {4, 1, 0, 0},       {6, 1, 0, 0},    {8, 3, 6, 4e6},  /* the first sample counts in full */
        {9, 3, 0, 4e6},     {10, 3, 0, 4e6}, {11, 3, 3, 5e6}, /* a quarter of the way to 8e6 */
        {12, 0, 0, 5e6},                                      /* the queue runs dry */
        {50, 3, 0, 5e6},    {50, 3, 0, 5e6}, {50, 3, 0, 5e6}, {50, 3, 0, 5e6}, /* in no time */
        {54, 2, 4, 5.75e6},
    };
    struct bench *bench = bench_open("mode=pie");
    struct drain_vars vars = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        bench->context.now_ns = MS(rows[i].at_ms);
        bench_fill(bench, rows[i].queue_ms);
        assert_int_equal(drain_note_departure(&vars, &(struct drain_params){2000, 0.25},
                                              &bench->context, &(struct entry){.link_bytes = 1000}),
                         MS(rows[i].sample_ms));
        expect_near(vars.rate_bps, rows[i].rate_bps, 1e-3);
    }
    bench_close(bench);
}

TEST(pi2_judges_the_queue_by_the_departure_rate_too)
{
    struct bench *bench = bench_open("mode=pi2 alpha=0 beta=1");
    bench_fill(bench, 50);
    bench_drain(bench, 1 + 11, 2);
    expect_near(bench_update(bench, 50), 0.1 * 0.1, 1e-9);
    bench_close(bench);
}

TEST(a_controller_rests_only_when_neither_probability_nor_delay_changes)
{
    static const char *const kinds[] = {"mode=pie fixed-gains alpha=1 beta=0",
                                        "mode=pie fixed-gains alpha=1 beta=0 profile=rfc8033",
                                        "mode=pi2 alpha=1 beta=0",
                                        "mode=pvpie alpha=1 beta=0 target=20ms"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct bench *bench = bench_open(kinds[i]);
        assert_false(tick_at(bench, 0));
        assert_true(tick_at(bench, 5));
        assert_false(tick_at(bench, 5));
        assert_true(tick_at(bench, 45));
        assert_true(tick_at(bench, 0));
        assert_true(tick_at(bench, 0)); /* this takes the last of the probability */
        assert_false(tick_at(bench, 0));
        bench_close(bench);
    }
}

TEST(the_rfc_profile_does_not_rest_until_its_decay_is_done)
{
    struct bench *bench = bench_open("mode=pie profile=rfc8033 fixed-gains alpha=0 beta=1");
    bench_update(bench, 500);
    bench_set(bench, "mode=pie profile=rfc8033 fixed-gains alpha=0 beta=0");
    expect_near(bench_update(bench, 0), 0.5, 1e-12);
    expect_near(bench_update(bench, 1), 0.5, 1e-12);
    expect_near(bench_update(bench, 0), 0.5, 1e-12);
    for (int ticks = 0; tick_at(bench, 0); ticks++)
        assert_true(ticks < 2000);
    expect_between(bench_probability(bench), 0, 1e-12);
    bench_close(bench);
}

TEST(the_rfc_profile_has_the_rfcs_defaults_and_the_paper_profile_the_papers)
{
    /* The first sample is at 4 Mbit/s and the second at 8, of just over 10 kB or 16 KiB each. */
    static const struct {
        const char *words;
        int sample_packets;
        double rate_bps, target_s;
    } rows[] = {{"mode=pie profile=paper fixed-gains alpha=1 beta=0", 11, 6e6, 0.02},
                {"mode=pie profile=RFC8033 fixed-gains alpha=1 beta=0", 17, 5e6, 0.015}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        bench_fill(bench, 50);
        bench_drain(bench, 1 + rows[i].sample_packets, 2);
        bench_drain(bench, rows[i].sample_packets, 1);
        expect_near(bench_update(bench, 50), 4e5 / rows[i].rate_bps - rows[i].target_s, 1e-8);
        bench_close(bench);
    }
}

TEST(each_profile_spends_the_burst_allowance_in_its_own_way_only)
{
    struct bench *paper = bench_open("mode=pie");
    for (int i = 0; i < 20; i++)
        bench_update(paper, 300);
    assert_false(drops_any(paper));
    bench_close(paper);

    struct bench *rfc = bench_open("mode=pie profile=rfc8033 fixed-gains");
    bench_update(rfc, 300);
    bench_drain(rfc, 500, 1);
    assert_false(drops_any(rfc));
    bench_close(rfc);
}

TEST(the_allowance_comes_back_at_no_probability_and_two_delays_under_half_the_target)
{
    static const struct {
        double peak_ms, earlier_ms, latest_ms;
        bool restored;
    } rows[] = {{25, 9.999, 9.999, true},
                {25, 10, 9.999, false},
                {25, 9.999, 10, false},
                {90, 1, 1, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open("mode=pie fixed-gains alpha=1 beta=0");
        bench_update(bench, rows[i].peak_ms);
        bench_drain(bench, 200, 1);
        bench_update(bench, rows[i].earlier_ms);
        bench_update(bench, rows[i].latest_ms);
        bench_update(bench, 300);
        expect_that(drops_any(bench) != rows[i].restored, "row %zu", i);
        bench_close(bench);
    }
}

TEST(only_the_rfc_profile_spares_two_packets_and_delays_under_half_the_target)
{
    static const struct {
        const char *words;
        double delay_ms, packets;
        bool spared;
    } rows[] = {
        {"mode=pie max-burst=0 fixed-gains profile=rfc8033", 7.5, 3, false},
        {"mode=pie max-burst=0 fixed-gains profile=rfc8033", 7.499, 3, true},
        {"mode=pie max-burst=0 fixed-gains profile=rfc8033", 7.5, 2, true},
        {"mode=pie max-burst=0 fixed-gains", 7, 2, false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        bench_update(bench, 100);
        expect_between(bench_update(bench, rows[i].delay_ms), 0.01, 0.2);
        bench_fill(bench, rows[i].packets);
        expect_that(drops_any(bench) != rows[i].spared, "row %zu", i);
        bench_close(bench);
    }
}

/* With these gains p is the queue in seconds. */
#define PVPIE "mode=pvpie carrier=wide alpha=0 beta=1"

static void offer(struct bench *bench, int packets, unsigned code)
{
    for (int i = 0; i < packets; i++)
        bench_arrive(bench, code);
}

TEST(pvpies_quantile_goes_in_steps_of_16_codes_and_begins_at_one_packet)
{
    /* Of eight packets, `lowest` have the code 0, two 1623 and the rest 1640. */
    static const struct {
        int lowest;
        double p, threshold_code;
    } rows[] = {{0, 0.124, 0}, {0, 0.125, 1616}, {0, 0.25, 1616}, {0, 0.26, 1632},
                {2, 0.25, 0},  {2, 0.5, 1616},   {2, 1, 1632}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(PVPIE);
        offer(bench, rows[i].lowest, 0);
        offer(bench, 2, 1623);
        offer(bench, 6 - rows[i].lowest, 1640);
        bench_update(bench, 1000 * rows[i].p);
        double code = rows[i].threshold_code;
        expect_near(bench->mode->threshold(bench->self), code > 0 ? pow(10, code / 1920) : 0, 1e-9);
        bench_close(bench);
    }
}

TEST(pvpies_pressure_is_what_p_takes_of_the_packets_above_the_lowest_value)
{
    static const struct {
        unsigned lowest_code;
        int lowest, others;
        double pressure;
    } rows[] = {{0, 1, 3, (0.5 - 0.25) / 0.75},
                {800, 2, 8, (0.5 - 0.2) / 0.8},
                {800, 1, 0, 0},
                {800, 0, 0, 0.5}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(PVPIE);
        offer(bench, rows[i].lowest, rows[i].lowest_code);
        offer(bench, rows[i].others, 5000);
        bench_update(bench, 500);
        expect_near(bench->mode->pressure(bench->self), rows[i].pressure, 1e-12);
        bench_close(bench);
    }
}

TEST(pvpie_does_not_rest_while_its_window_holds_a_packet)
{
    struct bench *bench = bench_open(PVPIE " ecdf-window=3");
    offer(bench, 1, 5000);
    for (int i = 0; i < 3; i++)
        assert_true(tick_at(bench, 0));
    assert_false(tick_at(bench, 0));
    bench_close(bench);
}

TEST(a_probability_of_just_a_tenth_has_the_whole_gain_and_one_of_a_fifth_is_not_mild)
{
    struct bench *bench = bench_open("mode=pie fixed-gains alpha=0 beta=1");
    expect_near(bench_update(bench, 100), 0.1, 0);
    bench_set(bench, "mode=pie alpha=0 beta=1");
    expect_near(bench_update(bench, 200), 0.2, 0);
    bench_set(bench, "mode=pie profile=rfc8033 max-burst=0 alpha=0 beta=0");
    bench_update(bench, 3);
    expect_near(bench_part_refused(bench, 0), 0.2, 0.01);
    bench_close(bench);
}

TEST(pvpies_window_has_at_most_100_intervals_and_forgets_the_lowest_value_too)
{
    expect_refusal(PVPIE " ecdf-window=101", "100");
    struct bench *bench = bench_open(PVPIE " ecdf-window=2");
    offer(bench, 4, 0);
    bench_update(bench, 500);
    offer(bench, 4, 1920);
    bench_update(bench, 500);
    expect_near(bench->mode->threshold(bench->self), 0, 0);
    bench_update(bench, 500);
    expect_near(bench->mode->threshold(bench->self), 10, 1e-9);
    bench_close(bench);
}

TEST(pvpie_keeps_its_window_through_a_pause_and_gives_all_of_it_back_at_its_end)
{
    struct bench *bench = bench_open(PVPIE " ecdf-window=3");
    int spare = bench_spare_blocks(bench);
    offer(bench, 2, 5000);
    bench_update(bench, 0);
    offer(bench, 1, 5000);
    bench->mode->forget(bench->self, &bench->pool, MS(60000));
    assert_int_equal(spare - bench_spare_blocks(bench), 2 + 1); /* the intervals and their sum */
    bench->mode->forget(bench->self, &bench->pool, NEVER_NS);
    assert_int_equal(bench_spare_blocks(bench), spare);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_sample_of_the_departure_rate_needs_more_than_the_threshold_queued_and_sent),
        cmocka_unit_test(pi2_judges_the_queue_by_the_departure_rate_too),
        cmocka_unit_test(a_controller_rests_only_when_neither_probability_nor_delay_changes),
        cmocka_unit_test(the_rfc_profile_does_not_rest_until_its_decay_is_done),
        cmocka_unit_test(the_rfc_profile_has_the_rfcs_defaults_and_the_paper_profile_the_papers),
        cmocka_unit_test(each_profile_spends_the_burst_allowance_in_its_own_way_only),
        cmocka_unit_test(
            the_allowance_comes_back_at_no_probability_and_two_delays_under_half_the_target),
        cmocka_unit_test(only_the_rfc_profile_spares_two_packets_and_delays_under_half_the_target),
        cmocka_unit_test(pvpies_quantile_goes_in_steps_of_16_codes_and_begins_at_one_packet),
        cmocka_unit_test(pvpies_pressure_is_what_p_takes_of_the_packets_above_the_lowest_value),
        cmocka_unit_test(pvpie_does_not_rest_while_its_window_holds_a_packet),
        cmocka_unit_test(
            a_probability_of_just_a_tenth_has_the_whole_gain_and_one_of_a_fifth_is_not_mild),
        cmocka_unit_test(pvpies_window_has_at_most_100_intervals_and_forgets_the_lowest_value_too),
        cmocka_unit_test(
            pvpie_keeps_its_window_through_a_pause_and_gives_all_of_it_back_at_its_end),
    };
    return cmocka_run_group_tests_name("pi_family", tests, NULL, NULL);
}
