/*
 * The core of CSFQ (Stoica et al., 1998; docs/daemons/schemes.md). Its averages are made so short
 * that a rate is that of the last packet.
 */
#include "tests/unit/ip_sample.h"
#include "tests/unit/mode_bench.h"
#include "tests/unit/rig.h"

#define CSFQ     "mode=csfq averaging=100us "
#define UNMARKED 1e10

static uint16_t code_of(double label_bps)
{
    return (uint16_t)lround(1920 * log10(1e10 / label_bps));
}

/* A packet every 10 ms. They have no field to be relabelled. */
static void offer(struct bench *bench, int packets, double rate_bps, double label_bps)
{
    for (int i = 0; i < packets; i++) {
        bench->context.now_ns += MS(10);
        bench_offer(bench,
                    (struct entry){.link_bytes = rate_bps / 800, .code = code_of(label_bps)});
    }
}

/* 0 stands for no limit. */
static void expect_alpha(const struct bench *bench, double alpha_bps)
{
    double threshold = alpha_bps > 0 ? 1e10 / alpha_bps : 0;
    expect_near(bench->mode->threshold(bench->self), threshold, 1e-6 * threshold);
}

/* With an alpha of 1 Mbit/s, at the start of an interval. */
static struct bench *open_congested(const char *words)
{
    struct bench *bench = bench_open(words);
    offer(bench, 25, 4e6, 1e6);
    bench_fill(bench, 50);
    offer(bench, 1, 16e6, 1e5);
    expect_alpha(bench, 1e6);
    return bench;
}

TEST(congestion_needs_both_the_links_rate_and_the_threshold_of_queue)
{
    static const struct {
        const char *words;
        double rate_bps, queue_ms;
        bool congested;
    } rows[] = {{CSFQ, 8e6, 50, true},
                {CSFQ, 7.9e6, 50, false},
                {CSFQ, 16e6, 49.9995, false},
                {CSFQ "min-threshold=10p", 16e6, 10, true},
                {CSFQ "min-threshold=10p", 16e6, 9, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        bench_fill(bench, rows[i].queue_ms);
        offer(bench, 1, rows[i].rate_bps, 1e6);
        expect_alpha(bench, rows[i].congested ? 1e6 : 0);
        bench_close(bench);
    }
}

TEST(each_interval_scales_alpha_by_capacity_over_accepted_rate_up_to_the_largest_label)
{
    struct bench *bench = open_congested(CSFQ);
    bench_fill(bench, 0); /* it stays congested without the queue */
    offer(bench, 9, 16e6, 1e6);
    expect_alpha(bench, 1e6);
    offer(bench, 1, 16e6, 1e5);
    expect_alpha(bench, 1e6 * 8 / 16);
    offer(bench, 1, 10e6, 1e6);
    offer(bench, 9, 10e6, 1e5);
    expect_alpha(bench, 5e5 * 8 / 10);
    offer(bench, 10, 10e6, 1e5);
    expect_alpha(bench, 1e5);
    bench_close(bench);
}

TEST(dropped_packets_are_not_accepted_and_unmarked_ones_have_no_label)
{
    struct bench *bench = open_congested(CSFQ);
    offer(bench, 1, 16e6, 1e7);
    offer(bench, 9, 16e6, UNMARKED);
    expect_alpha(bench, 1e7);
    offer(bench, 10, 16e6, UNMARKED);
    expect_alpha(bench, 8e6); /* the link's rate stands in */
    bench_close(bench);
}

TEST(after_congestion_alpha_is_the_largest_label_while_a_queue_stands_and_then_no_limit)
{
    struct bench *bench = open_congested(CSFQ);
    offer(bench, 3, 16e6, 1e5);
    offer(bench, 10, 4e6, 1e4);
    expect_alpha(bench, 1e6);
    offer(bench, 1, 4e6, 1e4);
    expect_alpha(bench, 1e4);
    bench_fill(bench, 49);
    offer(bench, 10, 4e6, 1e4);
    expect_alpha(bench, 0);
    expect_near(bench_chance(bench, (struct entry){.link_bytes = 1}), 0, 0);
    bench_close(bench);
}

TEST(overflows_cut_alpha_by_a_hundredth_each_and_a_quarter_at_most)
{
    struct bench *bench = open_congested(CSFQ);
    for (int count = 1; count < 40; count++) {
        bench->mode->overflow(bench->self, &bench->context);
        expect_alpha(bench, 1e6 * fmax(pow(0.99, count), 0.75));
    }
    bench_close(bench);
}

TEST(the_chance_of_a_drop_is_one_less_alpha_over_the_label)
{
    static const double rows[][2] = {{1e5, 0}, {1e6, 0}, {2e6, 0.5}, {1e7, 0.9}};
    struct bench *bench = open_congested(CSFQ);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_near(bench_part_refused(bench, code_of(rows[i][0])), rows[i][1], 0.015);
    assert_int_equal(bench_arrive(bench, 0), ACTION_DROP);
    bench_close(bench);
}

static void ignore_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context, (void)packet, (void)verdict;
}

static void hold(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    (void)stage, (void)packet, (void)now_ns;
}

/* The mean code with which packets that came with `code` go on, if they are kept. */
static double mean_code_kept(struct bench *bench, const struct carrier *carrier, unsigned code,
                             uint16_t effective_code, bool read_only)
{
    struct pipeline pipeline = {.sink = {ignore_verdict}};
    struct carrier_reader reader = carrier_reader_create(carrier, NULL);
    struct stage holder = {hold};
    pipeline_connect(&pipeline, (struct stage *[]){&reader.stage, &holder, NULL});
    double sum = 0;
    double kept = 0;
    while (kept < 2000) {
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct packet packet;
        ip_sample_build((struct ip_sample){0}, bytes, &packet);
        carrier_write(carrier, &packet, (struct label){(uint16_t)code, 1});
        packet.read_only = read_only;
        pipeline_receive(&pipeline, &packet, 0);
        struct entry entry = {.packet = &packet,
                              .link_bytes = 1000,
                              .code = effective_code,
                              .tag = (uint16_t)(code / carrier->code_step),
                              .delay_class = 1};
        if (bench_offer(bench, entry) != ACTION_KEEP)
            continue;
        stage_give_verdict(&holder, &packet, VERDICT_PASS);
        struct label label = carrier_read(carrier, &packet);
        assert_true(!carrier->has_delay_class || label.delay_class == 1);
        sum += label.code;
        kept++;
    }
    return sum / kept;
}

TEST(what_is_kept_of_a_flow_is_relabelled_with_alpha)
{
    /* Alpha has the code 7680, and 578 codes are a factor of two. */
    static const struct {
        const char *words;
        uint16_t code, effective_code;
        bool read_only;
        double code_out;
    } rows[] = {
        {CSFQ "carrier=wide", 7102, 7102, false, 7680},
        {CSFQ "carrier=wide", 9000, 9000, false, 9000},
        {CSFQ "carrier=wide", 0, 7102, false, 0}, /* --unmarked-value */
        {CSFQ "carrier=wide", 16000, 7102, false, CODE_MAX},
        {CSFQ "carrier=wide", 7102, 7102, true, 7102},
        {CSFQ "carrier=mark", 7102, 7102, true, 7680},
        {CSFQ "carrier=dscp", 7680, 7102, false, 7680 + 578}, /* a cost of 2; fair on average */
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_congested(rows[i].words);
        struct settings settings = rig_settings(rows[i].words);
        struct carrier carrier = rig_carrier(&settings);
        settings_free(&settings);
        expect_near(mean_code_kept(bench, &carrier, rows[i].code, rows[i].effective_code,
                                   rows[i].read_only),
                    rows[i].code_out, carrier.code_step / 20.0);
        bench_close(bench);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(congestion_needs_both_the_links_rate_and_the_threshold_of_queue),
        cmocka_unit_test(
            each_interval_scales_alpha_by_capacity_over_accepted_rate_up_to_the_largest_label),
        cmocka_unit_test(dropped_packets_are_not_accepted_and_unmarked_ones_have_no_label),
        cmocka_unit_test(
            after_congestion_alpha_is_the_largest_label_while_a_queue_stands_and_then_no_limit),
        cmocka_unit_test(overflows_cut_alpha_by_a_hundredth_each_and_a_quarter_at_most),
        cmocka_unit_test(the_chance_of_a_drop_is_one_less_alpha_over_the_label),
        cmocka_unit_test(what_is_kept_of_a_flow_is_relabelled_with_alpha),
    };
    return cmocka_run_group_tests_name("csfq", tests, NULL, NULL);
}
