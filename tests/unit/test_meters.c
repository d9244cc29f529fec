/* The node's meters: the smoothed threshold, the load by value, and the tallies. */
#include "resnode/meters/tally.h"
#include "resnode/meters/threshold.h"
#include "tests/unit/expect.h"
#include "tests/unit/records.h"

#define START_NS MS(50000)

static struct threshold_meter meter;

/* With a time constant of 2 s. */
static void reset_meter(void)
{
    meter = (struct threshold_meter){0};
    threshold_set_smoothing(&meter, MS(2000), 0);
}

static double threshold_code(unsigned code_step, int64_t now_ns)
{
    double threshold = threshold_smoothed(&meter, code_step, now_ns);
    return threshold > 0 ? 1920 * log10(threshold) : -1;
}

static double load_in_step(size_t step, unsigned code_step, int64_t now_ns)
{
    double load_bps[LOAD_STEPS];
    memset(load_bps, 0xff, sizeof load_bps);
    threshold_load(&meter, code_step, now_ns, load_bps);
    return load_bps[step];
}

TEST(the_threshold_is_the_value_below_which_as_much_arrived_as_was_refused)
{
    /* Within a bin of 16 codes, or the carrier's step if that is wider, bytes count as spread. */
    static const struct {
        double refused_bytes;
        unsigned code_step;
        double code;
    } rows[] = {{0, 1, -1},
                {0.25, 1, 4},
                {1, 1, 16},
                {1.25, 1, 2048 + 8},
                {1.25, 256, 2048 + 128},
                {1.5, 1, 2048 + 16},
                {3.5, 1, 16368 + 4},
                {50, 1, 16368 + 16}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        reset_meter();
        threshold_note_arrival(&meter, 0, 1, START_NS);
        threshold_note_arrival(&meter, 2050, 0.5, START_NS);
        threshold_note_arrival(&meter, CODE_MAX, 8, START_NS);
        threshold_note_refusal(&meter, rows[i].refused_bytes, START_NS);
        expect_near(threshold_code(rows[i].code_step, START_NS), rows[i].code, 1e-6);
    }
}

TEST(arrivals_and_refusals_fade_alike_and_three_time_constants_of_quiet_end_the_threshold)
{
    reset_meter();
    threshold_note_arrival(&meter, 0, 1000, START_NS);
    threshold_note_refusal(&meter, 500, START_NS);
    threshold_note_arrival(&meter, 0, 1000, START_NS + MS(2000));
    double code = 16 * (500 / M_E) / (1000 / M_E + 1000);
    expect_near(threshold_code(1, START_NS + MS(6000)), code, 1e-6);
    expect_near(threshold_code(1, START_NS + MS(6000) + 1), -1, 0);
}

static void send_8_mbit(unsigned code, int64_t from_ns, int64_t until_ns)
{
    for (int64_t now_ns = from_ns; now_ns < until_ns; now_ns += MS(1))
        threshold_note_arrival(&meter, code, 1000, now_ns);
}

TEST(a_steady_load_reads_right_at_any_moment_and_fades_in_silence)
{
    reset_meter();
    send_8_mbit(0, 0, MS(20000));
    for (int ms = 20000; ms < 20500; ms += 50) {
        send_8_mbit(0, MS(ms), MS(ms + 50));
        expect_near(load_in_step(0, 1, MS(ms + 50)), 8e6, 0.002 * 8e6);
    }
    expect_near(load_in_step(1, 1, MS(20500)), 0, 0);
    expect_near(load_in_step(0, 1, MS(20500 + 4000)), 8e6 * exp(-2), 0.005 * 8e6 * exp(-2));
    threshold_note_arrival(&meter, 9000, 1, MS(100000));
    threshold_note_arrival(&meter, 9000, 1, MS(101000));
    expect_near(load_in_step(0, 1, MS(101000)), 0, 0); /* long before it would turn subnormal */
}

TEST(a_coarse_code_is_spread_over_its_steps_and_none_is_lost_at_the_top)
{
    reset_meter();
    threshold_note_arrival(&meter, 40 * 64, 1000, START_NS);
    threshold_note_arrival(&meter, 254 * 64, 1000, START_NS);
    double whole_bps = load_in_step(40, 64, START_NS);
    expect_near(whole_bps, 8000 / 2.0, 0.06 * 4000);
    for (size_t step = 39; step <= 44; step++)
        expect_near(load_in_step(step, 256, START_NS), step >= 40 && step < 44 ? whole_bps / 4 : 0,
                    1e-9);
    expect_near(load_in_step(255, 256, START_NS), whole_bps * 3 / 4, 1e-9);
}

TEST(a_shorter_smoothing_keeps_the_load_and_the_threshold_and_the_same_one_changes_nothing)
{
    reset_meter();
    threshold_note_arrival(&meter, 0, 1000, START_NS);
    threshold_note_refusal(&meter, 500, START_NS);
    int64_t now_ns = START_NS + MS(5000);
    threshold_set_smoothing(&meter, MS(2000), now_ns);
    expect_near(threshold_code(1, now_ns + MS(1001)), -1, 0);

    double before_bps = load_in_step(0, 1, now_ns);
    threshold_set_smoothing(&meter, MS(100), now_ns);
    expect_near(load_in_step(0, 1, now_ns), before_bps, 1e-9);
    expect_near(threshold_code(1, now_ns), 8, 1e-6);
}

TEST(delays_have_bins_of_a_microsecond_up_to_128_and_one_for_all_beyond_a_day_and_a_half)
{
    static struct delay_histogram histogram;
    expect_fields(
        delay_histogram_report(&histogram),
        "{'count': 0, 'mean': null, 'p50': null, 'p99': null, 'max': null, 'histogram': []}");
    static const int64_t delays_us[] = {0, 63, 64, 127, 128, 129, 130, INT64_C(1) << 40};
    for (size_t i = 0; i < COUNT_OF(delays_us); i++)
        delay_histogram_add(&histogram, delays_us[i] * 1000 + 999);
    expect_fields(delay_histogram_report(&histogram),
                  "{'histogram': [[0.001, 1], [0.064, 1], [0.065, 1], [0.128, 1], [0.13, 2],"
                  " [0.132, 1], [137438953.472, 1]]}");
}

TEST(the_quantiles_in_a_report_are_the_50th_and_the_99th_of_a_hundred)
{
    static struct delay_histogram histogram;
    for (int64_t us = 11; us <= 110; us++)
        delay_histogram_add(&histogram, us * 1000);
    expect_fields(delay_histogram_report(&histogram),
                  "{'p50': 0.0605, 'p99': 0.1095, 'max': 0.11}");
    expect_near(delay_histogram_quantile_ms(&histogram, 0), 0.0115, 1e-12);
}

static json_t *report(const struct tally *tally)
{
    json_t *record = json_object();
    tally_report(tally, true, record);
    return record;
}

TEST(a_tally_counts_marks_and_late_packets_and_a_reset_clears_every_class)
{
    static struct tally tally;
    tally_refusal(&tally, 900, true);
    tally_refusal(&tally, 800, true);
    tally_refusal(&tally, 700, false);
    tally_departure(&tally, MS(1) + 1);
    tally_departure(&tally, MS(4));
    tally_departure(&tally, MS(1));
    delay_histogram_add(&tally.queue_delays[0], MS(2));
    delay_histogram_add(&tally.queue_delays[3], MS(7));
    assert_int_equal(tally.counts.highest_refused_code, 900);
    expect_fields(report(&tally), "{'ecn_marks': 2, 'late_packets': 2, 'late_ms_max': 4,"
                                  " 'class_delay_ms': {'0': {'max': 2}, '3': {'max': 7}}}");
    tally_clear(&tally);
    assert_memory_equal(&tally.counts, &(struct tally_counts){0}, sizeof tally.counts);
    delay_histogram_add(&tally.queue_delays[3], MS(7.1));
    expect_fields(report(&tally), "{'class_delay_ms': {'0': {'count': 0}},"
                                  " 'queue_delay_ms': {'count': 1, 'histogram': [[7.104, 1]]}}");
    tally_free(&tally);
}

TEST(own_packets_count_but_for_bare_acks_and_unmarked_bytes_count_for_all)
{
    static const struct {
        uint32_t length;
        bool unmarked, is_own, bare_ack;
        uint8_t proto;
    } rows[] = {{1000, true, false, false, IPPROTO_TCP},
                {40, true, true, true, IPPROTO_TCP},
                {200, false, true, false, IPPROTO_TCP},
                {300, false, true, false, IPPROTO_TCP},
                {7, true, true, false, IPPROTO_UDP}};
    struct tally tally = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct packet packet = {
            .length = rows[i].length,
            .is_own = rows[i].is_own,
            .parsed = true,
            .headers = {.fields.proto = rows[i].proto, .bare_ack = rows[i].bare_ack}};
        tally_arrival(&tally, &packet, rows[i].unmarked);
    }
    expect_fields(report(&tally), "{'bytes_unmarked': 1047,"
                                  " 'own': {'packets': 3, 'tcp_packets': 2, 'bytes': 507}}");
}

TEST(merged_tallies_add_their_counts_and_keep_the_higher_of_their_extremes)
{
    struct tally sum = {{1, 2, 3, 4, 5, 0, 7, MS(8), MS(9), 900}};
    struct tally more = {{10, 20, 30, 40, 50, 1, 70, MS(3), MS(90), 800}};
    json_t *record = report(&sum);
    assert_null(json_object_get(record, "delay_class_ignored"));
    json_decref(record);
    delay_histogram_add(&sum.queue_delays[0], MS(6));
    delay_histogram_add(&more.queue_delays[0], 0);
    delay_histogram_add(&more.queue_delays[3], MS(30));
    tally_merge(&sum, &more);
    assert_int_equal(sum.counts.highest_refused_code, 900);
    expect_fields(report(&sum),
                  "{'bytes_unmarked': 11, 'own': {'packets': 22, 'tcp_packets': 33, 'bytes': 44},"
                  " 'ecn_marks': 55, 'delay_class_ignored': 1, 'late_packets': 77,"
                  " 'late_ms_max': 8, 'stalled_ms': 99, 'class_delay_ms': {'0': {'max': 6}},"
                  " 'queue_delay_ms': {'count': 3, 'mean': 12, 'max': 30,"
                  " 'histogram': [[0.001, 1], [6.016, 1], [30.208, 1]]}}");
    tally_merge(&sum, &more);
    assert_int_equal(sum.counts.delay_class_ignored, 2);
    tally_free(&sum);
    tally_free(&more);
}

TEST(a_histogram_grows_by_octaves_and_a_cleared_one_keeps_its_memory_but_no_count)
{
    static const int64_t rows[][2] = {{0, 64}, {63, 64}, {64, 128}, {300, 256}, {1, 256}};
    struct delay_histogram histogram = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        delay_histogram_add(&histogram, rows[i][0] * 1000);
        assert_int_equal(histogram.bin_count, rows[i][1]);
    }
    for (int64_t us = 1; us <= 3; us++) {
        delay_histogram_clear(&histogram);
        assert_int_equal(histogram.bin_count, 256);
        assert_true(isnan(delay_histogram_quantile_ms(&histogram, 0.5)));
        delay_histogram_add(&histogram, us * 1000);
    }
    expect_fields(delay_histogram_report(&histogram), "{'mean': 0.003, 'histogram': [[0.004, 1]]}");
    delay_histogram_free(&histogram);
}

TEST(refusals_add_up_and_a_longer_smoothing_does_not_revive_a_threshold_that_has_ended)
{
    reset_meter();
    threshold_note_arrival(&meter, 0, 1000, START_NS);
    threshold_note_refusal(&meter, 500, START_NS);
    threshold_note_refusal(&meter, 250, START_NS);
    expect_near(threshold_code(1, START_NS), 16 * 0.75, 1e-6);
    threshold_set_smoothing(&meter, MS(60000), START_NS + MS(6001));
    expect_near(threshold_code(1, START_NS + MS(6001)), -1, 0);
}

TEST(what_arrives_within_a_tenth_of_the_time_constant_weighs_alike)
{
    for (int late_ns = 0; late_ns <= 1; late_ns++) {
        reset_meter();
        threshold_note_arrival(&meter, 0, 1000, START_NS);
        int64_t now_ns = START_NS + MS(200) + late_ns;
        threshold_note_arrival(&meter, 64, 1000, now_ns);
        expect_near(load_in_step(0, 1, now_ns) / load_in_step(1, 1, now_ns),
                    late_ns ? exp(-0.1) : 1, 1e-6);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_threshold_is_the_value_below_which_as_much_arrived_as_was_refused),
        cmocka_unit_test(
            arrivals_and_refusals_fade_alike_and_three_time_constants_of_quiet_end_the_threshold),
        cmocka_unit_test(a_steady_load_reads_right_at_any_moment_and_fades_in_silence),
        cmocka_unit_test(a_coarse_code_is_spread_over_its_steps_and_none_is_lost_at_the_top),
        cmocka_unit_test(
            a_shorter_smoothing_keeps_the_load_and_the_threshold_and_the_same_one_changes_nothing),
        cmocka_unit_test(
            delays_have_bins_of_a_microsecond_up_to_128_and_one_for_all_beyond_a_day_and_a_half),
        cmocka_unit_test(the_quantiles_in_a_report_are_the_50th_and_the_99th_of_a_hundred),
        cmocka_unit_test(a_tally_counts_marks_and_late_packets_and_a_reset_clears_every_class),
        cmocka_unit_test(own_packets_count_but_for_bare_acks_and_unmarked_bytes_count_for_all),
        cmocka_unit_test(merged_tallies_add_their_counts_and_keep_the_higher_of_their_extremes),
        cmocka_unit_test(
            a_histogram_grows_by_octaves_and_a_cleared_one_keeps_its_memory_but_no_count),
        cmocka_unit_test(
            refusals_add_up_and_a_longer_smoothing_does_not_revive_a_threshold_that_has_ended),
        cmocka_unit_test(what_arrives_within_a_tenth_of_the_time_constant_weighs_alike),
    };
    return cmocka_run_group_tests_name("meters", tests, NULL, NULL);
}
