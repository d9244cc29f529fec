/* The marking algorithms, packet by packet, on one flow. A slot is a step of the 8-bit code. */
#include <netinet/in.h>

#include "marker/config.h"
#include "marker/metering/ladder.h"
#include "marker/metering/usage.h"
#include "tests/unit/rig.h"

#define FLAT   "tvf: [[1mbit, 1e6]]"                 /* one bucket, in slot 180 */
#define SLOPED "tvf: [[1mbit, 1e6], [100mbit, 1e4]]" /* slots 180 to 120, 8% apart in rate */
#define WEIGHT "weight: 1"                           /* V(b) = 1e10 / b */

struct bench {
    struct marker_config config;
    struct policy *policy;
    struct random random;
    struct marking marking;
    struct connection connection;
    struct packet packet;
    uint8_t bytes[IP_SAMPLE_BYTES];
};

static struct bench *open_bench(const char *class, const char *words)
{
    struct bench *bench = xcalloc(1, sizeof *bench);
    struct settings settings = rig_settings(words);
    struct carrier carrier = rig_carrier(&settings);
    struct error error;
    char text[256];
    int size = snprintf(text, sizeof text, "classes: {only: {%s}}\n", class);
    bench->policy = policy_parse("policy", (const uint8_t *)text, (size_t)size, &error);
    expect_that(bench->policy && marker_config_init(&bench->config, &settings, &carrier, &error),
                "%s", error.text);
    settings_free(&settings);

    const struct algorithm *algorithm = bench->config.algorithm;
    const struct algorithm_setup *setup = &bench->config.setup;
    const struct policy_class *only = &bench->policy->classes[0];
    ip_sample_build((struct ip_sample){0}, bench->bytes, &bench->packet);
    bench->marking = (struct marking){
        .setup = setup,
        .random = &bench->random,
        .class = only,
        .prepared = algorithm->prepare ? algorithm->prepare(setup, only) : NULL,
        .packet = &bench->packet,
        .connection = &bench->connection,
        .state = xcalloc(1, algorithm_state_bytes(algorithm, setup)),
        .base_state = only->important ? xcalloc(1, algorithm_state_bytes(algorithm, setup)) : NULL,
    };
    return bench;
}

static void close_bench(struct bench *bench)
{
    free((void *)bench->marking.prepared);
    free(bench->marking.state);
    free(bench->marking.base_state);
    marker_config_free(&bench->config);
    policy_destroy(bench->policy);
    free(bench);
}

/* A packet of no bytes shows what a flow would get, and spends nothing. */
static unsigned mark(struct bench *bench, double age_ms, uint32_t length)
{
    bench->marking.age_ns = bench->marking.now_ns = MS(age_ms);
    bench->marking.length = length;
    bench->packet.length = MAX(length, 1);
    bench->packet.headers.fields.proto = IPPROTO_TCP;      /* which is never sheltered */
    if (age_ms - ns_to_ms(bench->connection.last_ns) > 10) /* no silence is to earn an overdraft */
        bench->connection.last_ns = MS(age_ms);
    return bench->config.algorithm->mark(&bench->marking);
}

static double slot_in_phase(struct bench *bench, double age_ms, unsigned phase)
{
    for (uint16_t id = 0; carrier_implied_code(packet_fingerprint(&bench->packet)) != 64 * phase;
         id++)
        ip_sample_build((struct ip_sample){.id = id}, bench->bytes, &bench->packet);
    bench->connection.fingerprint = 0; /* or it would count as the same packet again */
    return mark(bench, age_ms, 0) / 64.0;
}

static void expect_slots(struct bench *bench, double age_ms, const double slots[4])
{
    for (unsigned phase = 0; phase < 4; phase++)
        expect_near(slot_in_phase(bench, age_ms, phase), slots[phase], 0);
}

static int valued_in_burst(struct bench *bench, double age_ms)
{
    int count = 0;
    while (count < 1000 && mark(bench, age_ms, 1200) > 0)
        count++;
    return count;
}

TEST(credit_opens_with_a_quarter_of_a_second_and_grows_to_the_averaging_delay)
{
    struct bench *bench = open_bench(FLAT, "");
    assert_int_equal(valued_in_burst(bench, 5000), 31250 / 1200 + 1);
    assert_int_equal(valued_in_burst(bench, 60000), 375000 / 1200 + 1);
    close_bench(bench);

    bench = open_bench(FLAT, "averaging-delay=100ms");
    assert_int_equal(valued_in_burst(bench, 5000), 12500 / 1200 + 1);
    close_bench(bench);
}

TEST(a_packet_takes_a_bucket_of_its_own_phase_until_one_has_a_tenth_of_its_depth)
{
    struct bench *bench = open_bench(SLOPED, "");
    expect_slots(bench, 0, (double[]){180, 177, 178, 179});
    expect_slots(bench, 49, (double[]){180, 177, 178, 179});
    expect_slots(bench, 51, (double[]){180, 180, 180, 180}); /* and never above the top */
    close_bench(bench);
}

/* Leaves slots 180 to 177 empty, 176 and 175 with under a tenth, and the others with more. */
static struct bench *open_after_burst(const char *words)
{
    struct bench *bench = open_bench(SLOPED, words);
    slot_in_phase(bench, 0, 0);
    mark(bench, 10000, 500000);
    /* `credit` is to forget that this was a burst, and remember only its buckets. */
    memset(bench->marking.state, 0, sizeof(struct usage));
    bench->connection = (struct connection){0};
    return bench;
}

TEST(a_packet_that_takes_an_ample_bucket_is_rounded_up_to_its_phase)
{
    struct bench *bench = open_after_burst("");
    expect_slots(bench, 10000, (double[]){176, 177, 174, 175});
    close_bench(bench);

    bench = open_after_burst("carrier=tos");
    expect_slots(bench, 10000, (double[]){176, 176, 176, 176});
    close_bench(bench);
}

TEST(a_phase_that_is_24_packets_ahead_of_a_third_is_rounded_down_until_it_has_made_up)
{
    for (int others = 73; others <= 76; others += 3) {
        struct bench *bench = open_after_burst("");
        for (int count = 1; count < 200; count++) /* the lead is 1 + (count - 1) * 2 / 3 */
            expect_near(slot_in_phase(bench, 10000, 1), count < 36 ? 177 : 173, 0);
        for (int count = 0; count < others; count++) /* it stopped at 48 */
            slot_in_phase(bench, 10000, 2);
        expect_near(slot_in_phase(bench, 10000, 1), others > 74 ? 177 : 173, 0);
        close_bench(bench);
    }
}

TEST(the_bucket_before_a_step_takes_every_phase_as_it_is)
{
    struct bench *bench = open_bench("tvf: [[1mbit, 1e6], [1mbit, 1e4], [2mbit, 1e4]]", "");
    expect_slots(bench, 0, (double[]){180, 180, 180, 180});
    mark(bench, 0, 35000);
    expect_slots(bench, 0, (double[]){120, 120, 120, 120});
    mark(bench, 0, 35000);
    expect_slots(bench, 0, (double[]){0, 0, 0, 0});
    close_bench(bench);
}

/*
 * Floods at 100 Mbit/s for 11 s, in `phases` of the four phases. Slot s has 10^(8 - s / 120) bit/s,
 * so the window ends above slot 140. Gives the mean and the most, over the slots beyond that, of
 * what a slot and the higher ones got for what is their due.
 */
static void flood_below_the_window(struct bench *bench, unsigned phases, double *mean, double *most)
{
    double bits[MAX_RUNGS + 1] = {0};
    uint16_t id = 0;
    for (int count = 0; count < 90000; count++) {
        do
            ip_sample_build((struct ip_sample){.id = id++}, bench->bytes, &bench->packet);
        while (carrier_implied_code(packet_fingerprint(&bench->packet)) >= 64 * phases);
        bits[mark(bench, 0.12 * count, 1500) / 64] += count >= 60000 ? 12000 : 0;
    }
    *mean = *most = 0;
    for (int slot = MAX_RUNGS - 1; slot > 140; slot--) {
        bits[slot] += bits[slot + 1];
        double part = slot <= 220 ? bits[slot] / 3.6 / pow(10, 8 - slot / 120.0) : 0;
        *mean += part / 80;
        *most = fmax(*most, part);
    }
}

/* One slot is 1.9%. */
TEST(a_flood_keeps_to_the_tvf_far_below_its_rate_and_gains_nothing_by_choosing_its_phase)
{
    static const struct {
        const char *words;
        unsigned phases;
        double least_mean;
    } rows[] = {{"carrier=tos", 4, 0.99}, {"carrier=wide", 4, 0.99}, {"", 4, 0.99}, {"", 1, 0.96}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        char words[64];
        snprintf(words, sizeof words, "averaging-delay=200ms %s", rows[i].words);
        struct bench *bench = open_bench("tvf: [[1mbit, 1e8], [100mbit, 1]]", words);
        double mean = 0, most = 0;
        flood_below_the_window(bench, rows[i].phases, &mean, &most);
        expect_between(mean, rows[i].least_mean, 1.01);
        expect_between(most, 0.99, 1.025);
        close_bench(bench);
    }
}

TEST(with_credit_the_rest_of_a_flow_gets_what_its_base_layer_leaves)
{
    struct bench *bench = open_bench(FLAT ", important: {sport: 1}", "averaging-delay=200ms");
    int valued[2] = {0};
    for (int ms = 0; ms < 20000; ms += 2) { /* 0.6 Mbit/s are important, and 2.4 are not */
        bench->marking.important = ms % 10 == 0;
        valued[bench->marking.important] += mark(bench, ms, 750) > 0;
    }
    assert_int_equal(valued[true], 2000);
    expect_near(valued[false], (0.4e6 * 20 + 1e6 * 0.2) / 6000, 20);
    close_bench(bench);
}

TEST(a_ladder_has_a_rung_wherever_the_tvf_crosses_a_code_at_a_higher_rate)
{
    struct tvf_point points[] = {{1e3, 1e3}, {1e4, 1e2}, {1e4, 10}, {1e5, 1}};
    struct ladder *ladder = xcalloc(1, sizeof *ladder);
    ladder_init(ladder, &(struct tvf){points, COUNT_OF(points)}, TOS_STEP, 0);
    assert_int_equal(ladder->count, 31 + 30);
    for (unsigned k = 0; k < ladder->count; k++) {
        assert_int_equal(ladder->rungs[k].slot, k <= 30 ? 90 - k : 60 - k);
        assert_int_equal(ladder->rungs[k].last, k <= 30 ? 30 : 60);
        expect_near(ladder->rungs[k].rate_bps / pow(10, 3 + k / 30.0), 1, 1e-6);
    }
    free(ladder);
}

static double next_random(const struct bench *bench)
{
    struct random copy = bench->random;
    return random_unit(&copy);
}

TEST(a_fine_carrier_gets_the_value_at_a_random_rate_within_the_bucket)
{
    /* V(b) = 1e10 / b. The first bucket ends at slot 180, and the second at slot 179. */
    struct bench *bench =
        open_bench("tvf: [[9346bit, 1069976], [1mbit, 1e4]]", "algorithm=buckets carrier=wide");
    double ends_bps[] = {0, 1e4, 1e4 * pow(10, 1 / 30.0)};
    for (int k = 0; k < 2; k++) {
        for (int count = 0; count < 200; count++) {
            double rate_bps = ends_bps[k] + next_random(bench) * (ends_bps[k + 1] - ends_bps[k]);
            double code = 1920 * log10(1e10 / fmax(rate_bps, 9346));
            expect_near(mark(bench, 0, 0), code - 0.5, 0.51);
        }
        mark(bench, 0, 51); /* just more than the first bucket holds */
    }
    close_bench(bench);
}

static void expect_random_mark(struct bench *bench, double age_ms, double from_bps, double rate_bps)
{
    double code = 1920 * log10(fmin(1e10 / (from_bps + next_random(bench) * rate_bps), 1e8));
    expect_near(mark(bench, age_ms, 1000), code - 0.5, 0.6);
}

TEST(random_marking_draws_from_the_estimated_rate_whatever_the_flows_age)
{
    static const struct {
        const char *words;
        double delay_ms;
        size_t state_bytes;
    } rows[] = {{"algorithm=random", 40, 8},
                {"algorithm=random averaging-delay=1s", 1000, 8},
                {"algorithm=random averaging-delay=1001ms", 1001, 16}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_bench(WEIGHT, rows[i].words);
        assert_int_equal(algorithm_state_bytes(bench->config.algorithm, &bench->config.setup),
                         rows[i].state_bytes);
        for (int ms = 100; ms < 600000; ms += 100) /* the small state's clock wraps twice */
            expect_random_mark(bench, ms, 0, 8e4 * -expm1(-ms / rows[i].delay_ms));
        close_bench(bench);
    }
}

TEST(the_rest_of_a_flow_draws_from_above_what_its_base_layer_lately_sent)
{
    struct bench *bench = open_bench(WEIGHT ", important: {sport: 1}", "algorithm=random");
    bench->marking.important = true;
    expect_random_mark(bench, 1000, 0, 8000);
    bench->marking.important = false;
    expect_random_mark(bench, 1120, 8000 * exp(1 - 120 / 40.0), 8000 / 1.12);
    close_bench(bench);
}

TEST(a_csfq_label_is_the_value_at_the_flows_rate_and_is_fair_on_average_in_six_bits)
{
    struct bench *bench = open_bench(WEIGHT, "algorithm=csfq");
    double sum = 0;
    for (int second = 1; second <= 4000; second++)
        sum += mark(bench, 1000 * second, 1000) & ~255U;
    expect_near(sum / 4000, 1920 * log10(1e10 / 8000), 8);
    close_bench(bench);

    bench = open_bench("tvf: [[1mbit, 3.4e8]]", "algorithm=csfq");
    for (int second = 1; second <= 10; second++)
        assert_in_range(mark(bench, 1000 * second, 1000), 63 * 256, CODE_MAX);
    close_bench(bench);
}

TEST(a_packet_is_in_with_the_chance_of_the_guarantee_over_the_rate)
{
    struct bench *bench = open_bench("guarantee: 2mbit", "algorithm=in-out window=10ms");
    for (int ms = 0; ms < 200; ms++)
        mark(bench, ms, 1000);
    for (int ms = 200; ms < 1000; ms++) {
        bool in = next_random(bench) < 2 / 8.0;
        assert_int_equal(mark(bench, ms, 1000), in ? (unsigned)(1920 * log10(3e8)) : 0);
    }
    close_bench(bench);
}

TEST(a_tag_saturates_above_the_carriers_largest_and_between_0_and_1)
{
    /* A first packet counts for a fifth of the window, here 1 s. So its tag is the ticket rate. */
    static const struct {
        const char *class;
        unsigned least, most;
        bool saturated;
    } rows[] = {{"tickets: 63", 63, 63, false},
                {"tickets: 64", 63, 63, true},
                {"tickets: 1", 1, 1, false},
                {"tickets: 0.99", 0, 1, true},
                {WEIGHT, 0, 0, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_bench(rows[i].class, "algorithm=tickets");
        assert_in_range(mark(bench, 0, 1000), 256 * rows[i].least, 256 * rows[i].most);
        assert_int_equal(bench->marking.saturated, rows[i].saturated);
        close_bench(bench);
    }
}

TEST(a_source_spends_what_acknowledgements_bring_however_little_and_clears_their_tags)
{
    struct bench *bench = open_bench("tickets: 50", "algorithm=tickets receiver-based window=10s");
    bench->marking.is_ack = true;
    carrier_write(&bench->config.setup.carrier, &bench->packet, (struct label){256});
    assert_int_equal(mark(bench, 0, 40), 0);
    bench->marking.is_ack = false;
    assert_int_equal(mark(bench, 0, 1000), 256);
    close_bench(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(credit_opens_with_a_quarter_of_a_second_and_grows_to_the_averaging_delay),
        cmocka_unit_test(
            a_packet_takes_a_bucket_of_its_own_phase_until_one_has_a_tenth_of_its_depth),
        cmocka_unit_test(a_packet_that_takes_an_ample_bucket_is_rounded_up_to_its_phase),
        cmocka_unit_test(
            a_phase_that_is_24_packets_ahead_of_a_third_is_rounded_down_until_it_has_made_up),
        cmocka_unit_test(the_bucket_before_a_step_takes_every_phase_as_it_is),
        cmocka_unit_test(
            a_flood_keeps_to_the_tvf_far_below_its_rate_and_gains_nothing_by_choosing_its_phase),
        cmocka_unit_test(with_credit_the_rest_of_a_flow_gets_what_its_base_layer_leaves),
        cmocka_unit_test(a_ladder_has_a_rung_wherever_the_tvf_crosses_a_code_at_a_higher_rate),
        cmocka_unit_test(a_fine_carrier_gets_the_value_at_a_random_rate_within_the_bucket),
        cmocka_unit_test(random_marking_draws_from_the_estimated_rate_whatever_the_flows_age),
        cmocka_unit_test(the_rest_of_a_flow_draws_from_above_what_its_base_layer_lately_sent),
        cmocka_unit_test(
            a_csfq_label_is_the_value_at_the_flows_rate_and_is_fair_on_average_in_six_bits),
        cmocka_unit_test(a_packet_is_in_with_the_chance_of_the_guarantee_over_the_rate),
        cmocka_unit_test(a_tag_saturates_above_the_carriers_largest_and_between_0_and_1),
        cmocka_unit_test(
            a_source_spends_what_acknowledgements_bring_however_little_and_clears_their_tags),
    };
    return cmocka_run_group_tests_name("algorithms", tests, NULL, NULL);
}
