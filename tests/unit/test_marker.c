/* The marker as a whole. */
#include "marker/service.h"
#include "tests/unit/rig.h"

#define GOLD       5001
#define SILVER     6001
#define BACKGROUND 7001
#define VOICE      8001

#define PAPER_MARKER(...)                                                                          \
    rig_start(&marker_program, "policy=examples/paper-policy.yaml algorithm=buckets " __VA_ARGS__)

/* Flat TVFs, so that a packet's value names its class: DSCP 45, 30 and 15. */
#define FLAT_CLASSES                                                                               \
    "classes: {high: {tvf: [[1gbit, 1e6]]}, middle: {tvf: [[1gbit, 1e4]]},"                        \
    "          low: {tvf: [[1gbit, 1e2]]}}\n"

/* 1 Mbit/s have DSCP 45, and the rest 0. */
#define QUOTA_POLICY                                                                               \
    "classes: {paid: {tvf: [[1mbit, 1e6]]}}\n"                                                     \
    "default: {class: paid, per: dport}\n"

static const char *const algorithm_names[] = {"buckets", "random"};

static struct rig *marker_with(const char *policy, const char *words)
{
    return rig_start(&marker_program, "policy=%s algorithm=buckets %s", rig_file(policy), words);
}

static unsigned code_of(const struct rig *rig, const struct probe *probe)
{
    assert_int_equal(probe->verdict, VERDICT_PASS);
    return carrier_read(&rig->carrier, &probe->packet).code;
}

static unsigned send_for_dscp(struct rig *rig, double at_ms, struct ip_sample sample)
{
    return code_of(rig, rig_send(rig, MS(at_ms), sample)) >> 8;
}

/* The rate at which a class of the paper's policy has this value, in closed form. */
static double paper_rate_bps(int port, double value)
{
    double gold_bps = 4.352e10 / value;
    double rate_bps = gold_bps;
    if (port == SILVER)
        rate_bps = fmax(fmin(gold_bps / 2, 1e6), gold_bps / 4);
    if (port == BACKGROUND)
        rate_bps = fmax(fmin(gold_bps / 8, 1e5), gold_bps / 40);
    return rate_bps < 1000 ? 0 : rate_bps;
}

/*
 * A packet is charged to later buckets even if they are empty. The first packet empties all the
 * slow ones at once; with n of them to each factor e in rate, n ln(x) have taken one more by the
 * time that one has earned x. That lead is greatest at x = n.
 */
static double overdraft_packets(unsigned code_step)
{
    double n = 1920 / log(10) / MAX(code_step, 64);
    return 1 + n * log(n) - n;
}

/* One flow sends 8 Mbit/s for 8 s. How many packets got each code or a higher one? */
static void check_quota(const char *carrier, bool buckets, int port)
{
    static int counts[CODE_COUNT];
    memset(counts, 0, sizeof counts);
    struct rig *rig =
        PAPER_MARKER("max-flows=4 carrier=%s algorithm=%s", carrier, algorithm_names[!buckets]);
    for (int ms = 0; ms < 8000; ms++) {
        struct ip_sample sample = {.ipv6 = ms % 2, .dport = port, .tos = 0xff, .id = 0xffff};
        counts[code_of(rig, rig_send(rig, MS(ms), sample))]++;
    }

    int at_least = 0;
    for (int code = CODE_MAX; code > 0; code--) {
        at_least += counts[code];
        if (code % MAX(rig->carrier.code_step, 16) != 0)
            continue;
        double due = fmin(paper_rate_bps(port, pow(10, code / 1920.0)), 8e6) * 8 / 8000;
        /* Four standard deviations of the part that is left to chance. */
        double by_chance = buckets ? (code % 64 ? 0.02 * due : 0) : due * (1 - due / 8000);
        double margin = 2 + 4 * sqrt(by_chance);
        double lead = due * 0.04 / 8 + (buckets ? overdraft_packets(rig->carrier.code_step) : 0);
        expect_that(at_least >= due - margin && at_least <= due + lead + margin,
                    "%s, port %d: %d packets have code %d or more, not %.1f", carrier, port,
                    at_least, code, due);
    }
    rig_stop(rig);
}

static void check_quotas(bool buckets)
{
    for (size_t i = 0; carrier_names[i]; i++) {
        for (int port = GOLD; port <= BACKGROUND; port += 1000)
            check_quota(carrier_names[i], buckets, port);
    }
}

TEST(buckets_give_each_value_the_rate_of_the_tvf_on_every_carrier)
{
    check_quotas(true);
}

TEST(buckets_agree_packet_by_packet_with_counting_tokens)
{
    /* In bits. Bucket k is Gold's rate at the paper's code k, from 229 (1 kbit/s) down to 50. */
    double tokens[230];
    for (int k = 50; k < 230; k++)
        tokens[k] = INFINITY;
    struct random random = {1};
    struct rig *rig = PAPER_MARKER("carrier=tos");
    for (int i = 0; i < 5000; i++) {
        int64_t gap_ns = draw_below(&random, i % 500 ? MS(4) : MS(3000));
        uint16_t length = 48 + draw_below(&random, 1453);
        struct ip_sample sample = {.length = length, .dport = GOLD};
        int given = rig_send(rig, rig->now_ns + gap_ns, sample)->bytes[1];
        int chosen = 0;
        for (int k = 229; k >= 50; k--) {
            double rate_bps = paper_rate_bps(GOLD, pow(10, k / 30.0));
            tokens[k] = fmin(tokens[k] + rate_bps * ns_to_s(gap_ns), rate_bps * 0.04);
            bool tie = fabs(tokens[k]) < rate_bps * 10e-9; /* rounding may go either way */
            if (chosen == 0 && (tie ? k == given : tokens[k] > 0))
                chosen = k;
            tokens[k] -= chosen ? 8 * length : 0;
        }
        assert_int_equal(given, chosen);
    }
    rig_stop(rig);
}

TEST(random_marking_keeps_to_the_tvf_on_average_on_every_carrier)
{
    check_quotas(false);
}

TEST(a_bucket_shallower_than_a_packet_still_gives_its_rate)
{
    /* Background has 100 kbit/s at the value 20000, and 40 ms of that are only 500 bytes. */
    struct rig *rig = PAPER_MARKER("carrier=tos");
    double bits = 0;
    for (int ms = 0; ms < 10000; ms += 2) {
        struct ip_sample sample = {.length = 1428, .dport = BACKGROUND};
        if (code_of(rig, rig_send(rig, MS(ms), sample)) >= 1920 * log10(20000))
            bits += 8 * 1428;
    }
    expect_near(bits / 10, 100e3, 2e3);
    rig_stop(rig);
}

TEST(a_call_of_exactly_64_kbit_keeps_the_top_value_through_jitter)
{
    for (size_t i = 0; carrier_names[i]; i++) {
        struct random random = {i};
        struct rig *rig = PAPER_MARKER("carrier=%s", carrier_names[i]);
        unsigned step = rig->carrier.code_step;
        for (int ms = 0; ms < 60000; ms += 20) {
            struct probe *probe = rig_send(rig, MS(ms) + draw_below(&random, MS(19)),
                                           (struct ip_sample){.length = 160, .dport = VOICE});
            assert_int_equal(code_of(rig, probe), (unsigned)(1920 * log10(3e8)) / step * step);
        }
        rig_stop(rig);
    }
}

/* How many of 100 packets that come together get a value. */
static int valued_in_burst(struct rig *rig, double at_ms, int port)
{
    int valued = 0;
    for (int i = 0; i < 100; i++)
        valued += send_for_dscp(rig, at_ms, (struct ip_sample){.length = 1200, .dport = port}) > 0;
    return valued;
}

/* 40 ms at 1 Mbit/s hold four such packets, and one more may overdraw the bucket. */
#define FULL_BUCKET 5

TEST(a_bucket_holds_the_averaging_delay_and_one_packet)
{
    struct rig *rig = marker_with(QUOTA_POLICY, "");
    assert_int_equal(valued_in_burst(rig, 0, 1), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 7.9, 1), 0);
    assert_int_equal(valued_in_burst(rig, 8.1, 1), 1);
    assert_int_equal(valued_in_burst(rig, 9, 2), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 20000, 1), FULL_BUCKET);
    rig_stop(rig);

    rig = marker_with(QUOTA_POLICY, "averaging-delay=200ms");
    assert_int_equal(valued_in_burst(rig, 0, 1), 25000 / 1200 + 1);
    rig_stop(rig);
}

TEST(a_base_layer_gets_the_high_values_out_of_the_same_quota)
{
    static const char policy[] = "classes: {video: {tvf: [[2mbit, 1e6]], important: {sport: 1}}}\n"
                                 "default: {class: video}\n";
    for (size_t i = 0; i < COUNT_OF(algorithm_names); i++) {
        struct rig *rig = rig_start(&marker_program, "policy=%s algorithm=%s", rig_file(policy),
                                    algorithm_names[i]);
        int valued[2] = {0};
        for (int ms = 0; ms < 16000; ms++) { /* 1 Mbit/s of 8 are the base */
            bool base = ms % 8 == 0;
            valued[base] += send_for_dscp(rig, ms, (struct ip_sample){.sport = base}) > 0;
        }
        assert_int_equal(valued[true], 2000);
        expect_near(valued[false], 2000, i == 0 ? 12 : 4 * sqrt(2000));
        rig_stop(rig);
    }
}

TEST(the_delay_class_travels_and_zero_can_be_reserved)
{
    static const char policy[] = "classes: {idle: {weight: 0, delay_class: 1}}\n"
                                 "default: {class: idle}\n";
    struct rig *rig = marker_with(policy, "carrier=wide");
    const struct probe *probe = rig_send(rig, 0, (struct ip_sample){.id = 0xffff});
    assert_int_equal(load_be16(probe->bytes + 4), 0x8000);
    rig_stop(rig);

    rig = marker_with(policy, "carrier=wide reserve-zero");
    assert_int_equal(code_of(rig, rig_send(rig, 0, (struct ip_sample){0})), 1);
    assert_int_equal(send_for_dscp(rig, 0, (struct ip_sample){.may_fragment = true}), 1);
    rig_stop(rig);
}

TEST(a_packet_that_cannot_be_rewritten_does_not_keep_its_senders_value)
{
    /* A value of 1e6 has the DSCP 30 log10(1e6) / 4 = 45. */
    static const char policy[] = "classes: {all: {tvf: [[100gbit, 1e6]]}}\ndefault: {class: all}\n";
    for (unsigned dscp = 0; dscp < 64; dscp++) {
        struct rig *rig = marker_with(policy, "carrier=dscp");
        struct probe *probe = rig_build(rig, (struct ip_sample){.tos = dscp << 2});
        probe->packet.read_only = probe->packet.value_aside = true;
        rig_offer(rig, probe, 0);
        assert_int_equal(probe->verdict, dscp <= 45 ? VERDICT_PASS : DROP_OVERFLOW);
        assert_int_equal(probe->packet.kept_field, 45);
        assert_false(probe->packet.data_changed);
        rig_stop(rig);
    }
}

TEST(all_fragments_of_a_datagram_get_one_class)
{
    enum {
        FIRST = 0x2000,
        MIDDLE = 0x2080,
        LAST = 0x0100
    };
    static const struct {
        double at_ms;
        uint16_t id, fragment, dport;
        unsigned dscp;
    } rows[] = {
        {0, 1, FIRST, 1, 45},    {0, 2, FIRST, 2, 30},    {1, 1, MIDDLE, 2, 45},
        {1, 2, LAST, 1, 30},     {1, 1, LAST, 0, 45},     /* interleaved */
        {2, 3, LAST, 1, 15},     {2, 3, FIRST, 1, 15},    /* the ports come too late */
        {3, 1, FIRST, 2, 30},    {3, 1, LAST, 0, 30},     /* the id is in use again */
        {29999, 2, LAST, 0, 30}, {30001, 2, LAST, 0, 15}, /* forgotten */
    };
    struct rig *rig = marker_with(FLAT_CLASSES "rules: [{dport: 1, class: high},"
                                               "        {dport: 2, class: middle}]\n"
                                               "default: {class: low}\n",
                                  "");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct ip_sample sample = {
            .id = rows[i].id, .fragment = rows[i].fragment, .dport = rows[i].dport};
        expect_that(send_for_dscp(rig, rows[i].at_ms, sample) == rows[i].dscp, "row %zu", i);
    }
    rig_stop(rig);
}

TEST(a_full_table_keeps_its_flows_and_makes_new_ones_share)
{
    struct rig *rig = marker_with(QUOTA_POLICY, "max-flows=2 idle-timeout=5s");
    assert_int_equal(valued_in_burst(rig, 0, 1), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 0, 2), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 3000, 3), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 3000, 4), 0);
    assert_int_equal(valued_in_burst(rig, 3000, 1), FULL_BUCKET);
    expect_near(rig_status(rig, "packets_table_full"), 200, 0);

    rig_run(rig, MS(4999));
    expect_near(rig_status(rig, "flows"), 2, 0);
    rig_run(rig, MS(5000));
    expect_near(rig_status(rig, "classes.paid.flows"), 1, 0);
    assert_int_equal(valued_in_burst(rig, 5000, 3), FULL_BUCKET);
    assert_int_equal(valued_in_burst(rig, 5000, 4), FULL_BUCKET);
    expect_near(rig_status(rig, "flows_created"), 3, 0);
    expect_near(rig_status(rig, "flows_expired"), 1, 0);
    rig_stop(rig);
}

TEST(a_subscribers_cap_is_a_token_bucket)
{
    /* Flat 2 has 100.64.0.4 and a cap of 30 Mbit/s. It is offered 80 for a second. */
    struct rig *rig = rig_start(&marker_program, "policy=examples/small-isp.yaml");
    for (int i = 0; i < 10000; i++) {
        struct probe *probe = rig_build(rig, (struct ip_sample){0});
        ip_sample_from_hex("64400004", probe->bytes + 16);
        rig_offer(rig, probe, MS(i / 10.0));
    }
    double passed = 30e6 * (1 + 0.2) / 8000;
    expect_near(rig_status(rig, "packets_out"), passed, 1);
    expect_near(rig_status(rig, "drops.cap"), 10000 - passed, 1);
    rig_stop(rig);
}

static bool reload(struct rig *rig, const char *policy)
{
    json_t *reply =
        rig_ask(rig, json_pack("{s:s, s:s}", "command", "reload", "policy", rig_file(policy)));
    bool taken = json_is_true(json_object_get(reply, "ok"));
    json_decref(reply);
    return taken;
}

TEST(a_reload_keeps_buckets_and_counts_and_a_bad_one_changes_nothing)
{
    struct rig *rig = marker_with(QUOTA_POLICY, "");
    assert_int_equal(valued_in_burst(rig, 0, 1), FULL_BUCKET);
    assert_false(reload(rig, "classes: {paid: {wieght: 1}}\n"));
    /* The class moves down the list, and another needs more state for each flow. */
    assert_true(reload(rig, "classes: {video: {weight: 1, important: {sport: 1}},\n"
                            "          paid: {tvf: [[1mbit, 1e6]]}}\n"
                            "default: {class: paid, per: dport}\n"));
    assert_int_equal(valued_in_burst(rig, 0, 1), 0);
    expect_near(rig_status(rig, "classes.paid.packets"), 200, 0);
    expect_near(rig_status(rig, "classes.paid.flows"), 1, 0);

    assert_true(reload(rig, FLAT_CLASSES "default: {class: low, per: dport}\n"));
    json_t *reply = rig_ask(rig, json_pack("{s:s}", "command", "flows"));
    assert_int_equal(json_array_size(json_object_get(reply, "flows")), 0); /* its class is gone */
    json_decref(reply);
    assert_int_equal(send_for_dscp(rig, 1, (struct ip_sample){.dport = 1}), 15);
    expect_near(rig_status(rig, "classes.low.flows"), 1, 0);
    expect_near(rig_status(rig, "flows_created"), 1, 0);
    expect_near(rig_status(rig, "reloads"), 2, 0);
    rig_stop(rig);
}

TEST(flows_are_listed_fastest_first_by_their_last_whole_second)
{
    struct rig *rig = PAPER_MARKER("");
    for (int ms = 0; ms < 2500; ms += 10) {
        rig_send(rig, MS(ms), (struct ip_sample){.dport = GOLD, .length = 200});
        rig_send(rig, MS(ms), (struct ip_sample){.dport = SILVER, .length = 300});
        rig_send(rig, MS(ms), (struct ip_sample){.dport = VOICE, .length = 100});
    }
    json_t *reply = rig_ask(rig, json_pack("{s:s, s:i}", "command", "flows", "limit", 2));
    json_t *expected = json_pack("[{ss ss sf si}, {ss ss sf si}]", "flow", "dport=6001", "class",
                                 "silver", "rate_bps", 240e3, "bytes", 75000, "flow", "dport=5001",
                                 "class", "gold", "rate_bps", 160e3, "bytes", 50000);
    assert_true(json_equal(json_object_get(reply, "flows"), expected));
    json_decref(reply);
    json_decref(expected);
    rig_stop(rig);
}

TEST(marking_allocates_nothing_even_for_new_flows)
{
    (void)rig_allocations();
    for (size_t i = 0; i < COUNT_OF(algorithm_names); i++) {
        struct random random = {i};
        struct rig *rig =
            PAPER_MARKER("max-flows=100 idle-timeout=1s algorithm=%s", algorithm_names[i]);
        size_t before = rig_allocations();
        for (int ms = 0; ms < 5000; ms++)
            rig_send(rig, MS(ms),
                     (struct ip_sample){.dport = 4000 + draw_below(&random, 5000),
                                        .id = ms,
                                        .fragment = ms % 2 ? 0x2000 : 0});
        assert_int_equal(rig_allocations(), before);
        assert_true(rig_status(rig, "flows_expired") > 0);
        assert_true(rig_status(rig, "packets_table_full") > 0);
        rig_stop(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(buckets_give_each_value_the_rate_of_the_tvf_on_every_carrier),
        cmocka_unit_test(buckets_agree_packet_by_packet_with_counting_tokens),
        cmocka_unit_test(random_marking_keeps_to_the_tvf_on_average_on_every_carrier),
        cmocka_unit_test(a_bucket_shallower_than_a_packet_still_gives_its_rate),
        cmocka_unit_test(a_call_of_exactly_64_kbit_keeps_the_top_value_through_jitter),
        cmocka_unit_test(a_bucket_holds_the_averaging_delay_and_one_packet),
        cmocka_unit_test(a_base_layer_gets_the_high_values_out_of_the_same_quota),
        cmocka_unit_test(the_delay_class_travels_and_zero_can_be_reserved),
        cmocka_unit_test(a_packet_that_cannot_be_rewritten_does_not_keep_its_senders_value),
        cmocka_unit_test(all_fragments_of_a_datagram_get_one_class),
        cmocka_unit_test(a_full_table_keeps_its_flows_and_makes_new_ones_share),
        cmocka_unit_test(a_subscribers_cap_is_a_token_bucket),
        cmocka_unit_test(a_reload_keeps_buckets_and_counts_and_a_bad_one_changes_nothing),
        cmocka_unit_test(flows_are_listed_fastest_first_by_their_last_whole_second),
        cmocka_unit_test(marking_allocates_nothing_even_for_new_flows),
    };
    return cmocka_run_group_tests_name("marker", tests, NULL, NULL);
}
