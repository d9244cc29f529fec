/* What the node shows to its driver, its operator and its mode. A packet takes 1 ms on the link. */
#include "resnode/node.h"
#include "resnode/service.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define NODE(...) rig_start(&resnode_program, "rate=8mbit " __VA_ARGS__)
#define ECT       2

TEST(the_node_asks_for_whole_packets_only_if_it_may_rewrite_them)
{
    static const struct {
        const char *words;
        bool rewrites;
        double rate_bps;
    } rows[] = {
        {"delay=1ms", false, 0},
        {"delay=1ms clear", true, 0},
        {"mode=pie rate-schedule=0s=1mbit,1s=3mbit,2s=2mbit", false, 3e6},
        {"mode=pie rate=1mbit ecn", true, 1e6},
        {"mode=pie rate=1mbit ecn carrier=mark", true, 1e6},
        {"mode=pie rate=1mbit clear carrier=mark", false, 1e6},
        {"mode=csfq rate=1mbit", true, 1e6},
        {"mode=csfq rate=1mbit carrier=mark", false, 1e6},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = rig_start(&resnode_program, "%s", rows[i].words);
        struct pipeline_needs needs = pipeline_needs(&rig->daemon.pipeline);
        expect_that(needs.rewrites == rows[i].rewrites, "%s", rows[i].words);
        expect_near(needs.rate_bps, rows[i].rate_bps, 0);
        assert_true(needs.holds && needs.header_bytes >= FINGERPRINT_BYTES);
        rig_stop(rig);
    }
}

TEST(a_record_has_null_for_what_its_mode_lacks)
{
    static const char *const rows[][2] = {
        {"delay=3ms", "{'mode': 'delay', 'rate_bps': null, 'target_ms': null, 'delay_ms': 3,"
                      " 'probability': null, 'ctv': null, 'ctv_smoothed': null}"},
        {"mode=fifo rate=1mbit target=9ms",
         "{'mode': 'fifo', 'rate_bps': 1e6, 'target_ms': null,"
         " 'probability': null, 'ctv': null, 'ctv_smoothed': null}"},
        {"mode=pvpie rate=1mbit",
         "{'target_ms': 40, 'probability': 0, 'ctv': 0, 'ctv_smoothed': 0}"},
        {"mode=drop-smallest rate=1mbit", "{'ctv': 0}"},
        {"mode=wred rate=1mbit", "{'ctv': 0}"},
        {"mode=csfq rate=1mbit", "{'ctv': 0}"},
        {"mode=delay-aware rate=1mbit carrier=wide", "{'ctv': 0}"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = rig_start(&resnode_program, "%s", rows[i][0]);
        expect_fields(record_of(&rig->daemon.pipeline, REPORT_TOTAL), rows[i][1]);
        rig_stop(rig);
    }
}

TEST(only_a_link_with_a_carrier_that_has_classes_reports_their_delays)
{
    static const char *const others[] = {"mode=fifo rate=1mbit", "delay=1ms carrier=wide"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        struct rig *rig = rig_start(&resnode_program, "%s", others[i]);
        json_t *record = record_of(&rig->daemon.pipeline, REPORT_TOTAL);
        assert_null(json_object_get(record, "class_delay_ms"));
        json_decref(record);
        rig_stop(rig);
    }
}

TEST(an_interval_has_its_own_counts_and_the_total_keeps_them)
{
    struct rig *rig = NODE("mode=drop-smallest carrier=wide buffer=3p");
    static const uint16_t ids[] = {9000, 3 << 14 | 9000, 1920, 9000, 9000, 960};
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        rig_send(rig, MS(100), (struct ip_sample){.id = ids[i]});
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_TOTAL),
                  "{'backlog_packets': 3, 'backlog_bytes': 3000}");
    rig_jump(rig, MS(113));
    const char *expected = "{'ctv': 10, 'late_packets': 4, 'stalled_ms': 2,"
                           " 'queue_delay_ms': {'count': 4, 'max': 5},"
                           " 'class_delay_ms': {'0': {'mean': 3}, '3': {'mean': 3}}}";
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_INTERVAL), expected);
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_INTERVAL),
                  "{'ctv': 0, 'late_packets': 0, 'stalled_ms': 0, 'queue_delay_ms': {'count': 0}}");
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_TOTAL), expected);
    rig_stop(rig);
}

/* A mode that does as the test says, and remembers what it is shown. */
static struct {
    enum action action;
    double probability, pressure;
    struct entry arrived;
    int overflows, enqueued;
    int verdicts[VERDICT_COUNT];
    struct pipeline pipeline;
} puppet;

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)self;
    (void)context;
    puppet.arrived = *entry;
    return puppet.action;
}

static void enqueued(void *self, const struct mode_context *context, const struct entry *entry)
{
    (void)self;
    (void)context;
    (void)entry;
    puppet.enqueued++;
}

static void overflow(void *self, const struct mode_context *context)
{
    (void)self;
    (void)context;
    puppet.overflows++;
}

static double probability(const void *self)
{
    (void)self;
    return puppet.probability;
}

static double pressure(const void *self)
{
    (void)self;
    return puppet.pressure;
}

static void count_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context;
    (void)packet;
    puppet.verdicts[verdict]++;
}

/* `mode` takes the place of the one that the options name. Without one it is a pure delay. */
static struct node *open_node(const struct mode *mode, const char *words)
{
    struct settings settings = rig_settings(words);
    struct carrier carrier = rig_carrier(&settings);
    struct error error;
    struct node_config *config = node_config_create(&settings, &carrier, mode != NULL, &error);
    expect_that(config, "%s", error.text);
    settings_free(&settings);
    config->link.mode = mode;
    memset(&puppet, 0, sizeof puppet);
    puppet.pipeline.sink.give = count_verdict;
    struct node *node = rig_node(&puppet.pipeline, &carrier, 1);
    node_change(node, config, mode ? capacity_constant(8e6) : NULL, EXECUTOR_AT(0));
    return node;
}

static void close_node(struct node *node)
{
    pipeline_release(&puppet.pipeline);
    node_destroy(node);
    pipeline_free(&puppet.pipeline);
}

/* Offers the same packet so many times at once. */
static const struct packet *offer(struct node *node, struct ip_sample sample, int count)
{
    static uint8_t bytes[IP_SAMPLE_BYTES];
    static struct packet packet;
    ip_sample_build(sample, bytes, &packet);
    for (int i = 0; i < count; i++)
        pipeline_receive(node->link.stage.pipeline, &packet, 0);
    return &packet;
}

TEST(a_signal_is_a_mark_up_to_the_limit_of_the_modes_pressure_or_else_its_probability)
{
    static const struct {
        struct mode mode;
        double probability, pressure;
        enum action action;
        bool marked;
    } rows[] = {
        {{.arrive = arrive}, 1, 1, ACTION_SIGNAL, true},
        {{.arrive = arrive}, 0, 0, ACTION_DROP, false},
        {{.arrive = arrive, .probability = probability}, 0.1, 1, ACTION_SIGNAL, true},
        {{.arrive = arrive, .probability = probability}, 0.11, 0, ACTION_SIGNAL, false},
        {{.arrive = arrive, .probability = probability, .pressure = pressure},
         1,
         0.1,
         ACTION_SIGNAL,
         true},
        {{.arrive = arrive, .probability = probability, .pressure = pressure},
         0,
         0.11,
         ACTION_SIGNAL,
         false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct node *node = open_node(&rows[i].mode, "mode=fifo ecn");
        puppet.action = rows[i].action;
        puppet.probability = rows[i].probability;
        puppet.pressure = rows[i].pressure;
        const struct packet *packet = offer(node, (struct ip_sample){.tos = ECT}, 1);
        assert_int_equal(packet_tos(packet), rows[i].marked ? 3 : ECT);
        assert_int_equal(puppet.verdicts[DROP_AQM], !rows[i].marked);
        close_node(node);
    }
}

TEST(a_mode_hears_of_each_packet_that_is_queued_and_each_that_the_buffer_costs)
{
    static const struct mode mode = {.arrive = arrive, .enqueued = enqueued, .overflow = overflow};
    struct node *node = open_node(&mode, "mode=fifo buffer=2p clear");
    offer(node, (struct ip_sample){0}, 5);
    puppet.action = ACTION_DROP;
    assert_int_equal(packet_tos(offer(node, (struct ip_sample){.tos = 40}, 1)), 40);
    assert_int_equal(puppet.enqueued, 3);
    assert_int_equal(puppet.overflows, 2);
    close_node(node);
}

TEST(a_mode_is_shown_the_effective_value_and_the_implied_bits_if_it_reads_them)
{
    static const struct {
        const char *words;
        struct ip_sample sample;
        uint16_t code, tag;
        bool has_implied_bits;
    } rows[] = {
        {"mode=fifo", {.tos = 30 << 2, .id = 1}, 7680, 30, true},
        {"mode=fifo cost=10.0.1.0=10", {.tos = 30 << 2, .id = 1}, 7680 - 1920, 30, true},
        {"mode=fifo unmarked-value=100", {0}, 3840, 0, false},
        {"mode=fifo carrier=tos", {.tos = 121}, 121 * 64, 121, false},
        {"mode=fifo carrier=tos cost=10.0.1.0=10", {.tos = 1}, 0, 1, false},
        {"mode=fifo carrier=tos cost=10.0.1.0=0.1", {.tos = 250}, CODE_MAX, 250, false},
        {"mode=fifo carrier=wide unmarked-value=100", {.id = 1 << 14}, 0, 0, false},
        {"mode=fifo carrier=wide",
         {.tos = 30 << 2, .id = 1, .may_fragment = true},
         7680,
         7680,
         true},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(rows); i++) {
        struct mode mode = {.arrive = arrive, .wants_fine_labels = i % 2};
        struct node *node = open_node(&mode, rows[i / 2].words);
        struct ip_sample sample = rows[i / 2].sample;
        for (int count = 0; count < 8; count++) {
            bool implied = mode.wants_fine_labels && rows[i / 2].has_implied_bits;
            const struct packet *packet = offer(node, sample, 1);
            unsigned bits = implied ? carrier_implied_code(packet_fingerprint(packet)) : 0;
            assert_int_equal(puppet.arrived.code, rows[i / 2].code + bits);
            assert_int_equal(puppet.arrived.tag,
                             rows[i / 2].tag + bits / node->reader.carrier.code_step);
            sample.id += sample.id >> 14 == 0; /* for other implied bits, unless it is the field */
        }
        close_node(node);
    }
}

TEST(feedback_tells_the_nodes_rate_smoothing_and_load)
{
    static const struct mode mode = {.value_aware = true};
    struct node *node = open_node(&mode, "mode=fifo carrier=tos smoothing=4s");
    offer(node, (struct ip_sample){.tos = 100}, 10);
    struct feedback feedback = {0};
    assert_true(node_feedback(node, &feedback, EXECUTOR_AT(0)));
    assert_true(feedback.has_load);
    assert_int_equal(feedback.smoothing_ns, MS(4000));
    expect_near(feedback.rate_bps, 8e6, 0);
    expect_near(feedback.load_bps[100], 80000 / 4.0, 0.06 * 20000);
    close_node(node);

    node = open_node(&(const struct mode){0}, "mode=fifo");
    assert_false(node_feedback(node, &feedback, EXECUTOR_AT(0)));
    close_node(node);
}

TEST(no_node_holds_more_than_a_million_packets)
{
    static const struct mode tail_drop = {0};
    static const struct mode drop_smallest = {.drops_smallest = true};
    const struct mode *modes[] = {NULL, &tail_drop, &drop_smallest};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        struct node *node = open_node(modes[i], modes[i] ? "mode=fifo buffer=1h" : "delay=1s");
        offer(node, (struct ip_sample){0}, 1000000 + 2);
        assert_int_equal(puppet.verdicts[DROP_OVERFLOW], 2);
        node_destroy(node);
        pipeline_free(&puppet.pipeline);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_node_asks_for_whole_packets_only_if_it_may_rewrite_them),
        cmocka_unit_test(a_record_has_null_for_what_its_mode_lacks),
        cmocka_unit_test(only_a_link_with_a_carrier_that_has_classes_reports_their_delays),
        cmocka_unit_test(an_interval_has_its_own_counts_and_the_total_keeps_them),
        cmocka_unit_test(
            a_signal_is_a_mark_up_to_the_limit_of_the_modes_pressure_or_else_its_probability),
        cmocka_unit_test(a_mode_hears_of_each_packet_that_is_queued_and_each_that_the_buffer_costs),
        cmocka_unit_test(a_mode_is_shown_the_effective_value_and_the_implied_bits_if_it_reads_them),
        cmocka_unit_test(feedback_tells_the_nodes_rate_smoothing_and_load),
        cmocka_unit_test(no_node_holds_more_than_a_million_packets),
    };
    return cmocka_run_group_tests_name("node_outside", tests, NULL, NULL);
}
