/* What a marker tells its algorithm, and what it makes of the answer and of later verdicts. */
#include "marker/marker.h"
#include "marker/top_flows.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

/* An algorithm that gives `answer`, and notes what it is told. */
static struct label answer;
static struct marking told;
static int refusals;

static uint16_t mark(struct marking *marking)
{
    told = *marking;
    marking->has_pace = answer.pace > 0;
    marking->pace = answer.pace;
    marking->is_seldom_refused = answer.is_seldom_refused;
    return answer.code;
}

static void hear_refusal(void *state, const struct packet *refused)
{
    assert_ptr_equal(state, refused->origin.flow->state);
    refusals++;
}

static const struct algorithm listener = {"listener", .state_bytes = 8, .mark = mark,
                                          .hear_refusal = hear_refusal};

static struct marker_config config;
static struct marker *marker;
static struct pipeline pipeline;
static struct packet packet;
/* What the marker passes on stays here, until a test gives its verdict. */
static struct stage holder;

static void hold(struct stage *stage, struct packet *held, int64_t now_ns)
{
    (void)stage;
    (void)now_ns;
    assert_ptr_equal(held, &packet);
}

static int finish(void **state __attribute__((unused)))
{
    marker_destroy(marker);
    marker_config_free(&config);
    marker = NULL;
    config = (struct marker_config){0};
    return 0;
}

static void start(enum carrier_kind kind, const char *words)
{
    static const char text[] = "classes: {top: {cap: 8mbit}, member: {parent: top},"
                               " alone: {}, rest: {parent: top, weight: 0}}\n"
                               "rules: [{dport: 1, class: member}]\n"
                               "default: {class: alone, per: dport}\n";
    struct settings settings = rig_settings(words);
    struct carrier carrier;
    struct error error;
    finish(NULL);
    assert_true(carrier_init(&carrier, kind, 0xffff0000, &error) &&
                marker_config_init(&config, &settings, &carrier, &error));
    settings_free(&settings);
    config.algorithm = &listener;
    marker = marker_create(&config, 1, &(struct hash_key){{0}});
    pipeline = (struct pipeline){0};
    holder = (struct stage){hold};
    pipeline_connect(&pipeline, (struct stage *[]){marker_stage(marker), &holder, NULL});
    marker_set_policy(marker, policy_parse("policy", (const uint8_t *)text, strlen(text), &error),
                      EXECUTOR_AT(0));
    refusals = 0;
}

static void send_to(double at_ms, uint16_t port, uint8_t tos)
{
    static uint8_t bytes[IP_SAMPLE_BYTES];
    pipeline_advance(&pipeline, MS(at_ms));
    ip_sample_build((struct ip_sample){.dport = port, .tos = tos}, bytes, &packet);
    marker_stage(marker)->receive(marker_stage(marker), &packet, MS(at_ms));
}

static void decide(enum verdict verdict)
{
    marker_stage(marker)->hear_verdict(marker_stage(marker), &packet, verdict);
}

TEST(the_algorithm_is_told_the_flows_age_and_whether_it_is_back_in_a_group)
{
    static const struct {
        int at_ms, port, age_ms;
        bool is_back;
    } packets[] = {{100, 1, 0, true}, {110, 2, 0, false}, {120, 1, 20, false}, {150, 2, 40, false}};
    start(CARRIER_MEMORY, "");
    for (size_t i = 0; i < COUNT_OF(packets); i++) {
        send_to(packets[i].at_ms, (uint16_t)packets[i].port, 0);
        assert_int_equal(told.now_ns, MS(packets[i].at_ms));
        assert_int_equal(told.age_ns, MS(packets[i].age_ms));
        assert_int_equal(told.is_back, packets[i].is_back);
    }
}

/* The second flow finds the table full. */
TEST(only_a_label_in_memory_is_exact_and_only_a_flow_of_its_own_is_seldom_refused)
{
    for (unsigned row = 0; row < 8; row++) {
        bool in_memory = row & 1, is_seldom_refused = row & 2, is_shared = row & 4;
        start(in_memory ? CARRIER_MEMORY : CARRIER_WIDE, "max-flows=1");
        answer = (struct label){6405, .pace = 17, .is_seldom_refused = is_seldom_refused};
        send_to(0, 2, 0);
        send_to(0, 2 + is_shared, 0);
        assert_int_equal(packet.label.pace, 17);
        assert_int_equal(packet.label.pace_trust, PACE_TRUSTED);
        assert_int_equal(packet.label.is_exact, in_memory);
        assert_int_equal(packet.label.is_seldom_refused,
                         in_memory && is_seldom_refused && !is_shared);
        assert_int_equal(packet.label.code,
                         in_memory ? 6405 : 6400 + (17 ^ packet_payload_hash(&packet) % 64));
    }
}

TEST(the_lowest_bytes_are_those_whose_first_six_bits_are_zero)
{
    start(CARRIER_MEMORY, "");
    for (uint16_t code = 254; code <= 256; code++) {
        answer = (struct label){code};
        send_to(0, 2, 0);
        assert_int_equal(packet.label.pace_trust, PACE_ABSENT);
    }
    expect_fields(record_of(&pipeline, REPORT_TOTAL), "{'bytes_lowest': 2000}");
}

/* The class `rest` is offered what the demands leave of the group's 10 Mbit/s at the value 1000. */
static double bytes_in_first_round(void)
{
    const struct classes *classes = marker_classes(marker);
    for (int step = 0; step < 20; step++)
        pipeline_advance(&pipeline, MS(1 + 125));
    struct branch *rest =
        division_branch(classes->division, policy_class_index(classes->policy, "rest"), 0);
    double left_bps = tvf_rate_at(&division_portion(classes->division, rest, 0)->class.tvf, 1e3);
    return (10e6 - left_bps) / 8 * 0.125 / (1 - exp(-0.125 / 0.5));
}

/* A ToS of 3 is ECN's mark. The packets are refused inside the group, at the flow's own cap. */
TEST(the_algorithm_hears_of_chosen_drops_and_marks_and_a_group_of_what_its_queues_drop)
{
    static const struct {
        enum verdict verdict;
        uint8_t tos;
        int refusals, demanded_bytes;
    } rows[] = {{VERDICT_PASS, 0, 0, 1000}, {VERDICT_PASS, 3, 1, 1000}, {DROP_AQM, 0, 1, 0},
                {DROP_CAP, 0, 1, 1000},     {DROP_OVERFLOW, 0, 0, 0},   {DROP_LOSS, 0, 0, 1000}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(CARRIER_MEMORY, "");
        send_to(1, 1, rows[i].tos);
        packet.held_by = OWN_CAP;
        decide(rows[i].verdict);
        assert_int_equal(refusals, rows[i].refusals);
        expect_near(bytes_in_first_round(), rows[i].demanded_bytes, 10);
    }
}

static void expect_top_flow(double at_ms, const char *fields)
{
    json_t *flows =
        top_flows(marker_flows(marker), marker_classes(marker), 1, EXECUTOR_AT(MS(at_ms)));
    expect_fields(json_incref(json_array_get(flows, 0)), fields);
    json_decref(flows);
}

TEST(a_flows_counts_are_of_all_time_and_its_rate_and_delay_of_the_last_whole_second)
{
    static const struct {
        int at_ms, delay_ms;
        enum verdict verdict;
    } packets[] = {{100, 50, VERDICT_PASS},  {200, 0, DROP_OVERFLOW}, {3000, 2, VERDICT_PASS},
                   {3100, 9, VERDICT_PASS},  {3200, 70, DROP_AQM},    {3999, 1, VERDICT_PASS},
                   {4000, 30, VERDICT_PASS}, {4100, 0, DROP_LOSS}};
    start(CARRIER_MEMORY, "");
    for (size_t i = 0; i < COUNT_OF(packets); i++) {
        send_to(packets[i].at_ms, 2, 0);
        packet.queue_delay_ns = MS(packets[i].delay_ms);
        decide(packets[i].verdict);
    }
    expect_top_flow(4999, "{'packets_out': 5, 'bytes_out': 5000, 'packets_dropped': 3,"
                          " 'drops': {'overflow': 1, 'aqm': 1, 'cap': 0, 'loss': 1},"
                          " 'rate_out_bps': 24000, 'queue_delay_ms': {'mean': 4, 'max': 9}}");
    expect_top_flow(5000, "{'rate_out_bps': 8000, 'queue_delay_ms': {'mean': 30, 'max': 30}}");
    expect_top_flow(6000, "{'packets_out': 5, 'rate_out_bps': 0,"
                          " 'queue_delay_ms': {'mean': null, 'max': null}}");
}

TEST(merged_outcomes_add_their_delays_and_keep_the_longest)
{
    struct outcome sum = {.delay_sum_ns = 7, .longest_delay_ns = 5};
    outcome_merge(&sum, &(struct outcome){.delay_sum_ns = 9, .longest_delay_ns = 6});
    outcome_merge(&sum, &(struct outcome){.delay_sum_ns = 4, .longest_delay_ns = 3});
    expect_near(sum.delay_sum_ns, 20, 0);
    assert_int_equal(sum.longest_delay_ns, 6);
}

/* The second flow finds the table full, and so has no name of its own. */
TEST(a_packet_is_named_by_its_class_and_its_flow)
{
    start(CARRIER_MEMORY, "max-flows=1");
    for (uint16_t port = 2; port <= 3; port++) {
        struct packet_names names = {0};
        send_to(0, port, 0);
        marker_stage(marker)->name_packet(marker_stage(marker), &packet, &names);
        assert_string_equal(names.class, "alone");
        assert_string_equal(names.flow, port == 2 ? "dport=2" : "");
    }
}

TEST(a_marker_that_hears_no_verdicts_lists_its_flows_without_them)
{
    start(CARRIER_DSCP, "");
    send_to(0, 2, 0);
    json_t *flows = top_flows(marker_flows(marker), marker_classes(marker), 1, EXECUTOR_AT(0));
    assert_null(json_object_get(json_array_get(flows, 0), "packets_out"));
    expect_fields(json_incref(json_array_get(flows, 0)), "{'bytes': 1000}");
    json_decref(flows);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_algorithm_is_told_the_flows_age_and_whether_it_is_back_in_a_group),
        cmocka_unit_test(
            only_a_label_in_memory_is_exact_and_only_a_flow_of_its_own_is_seldom_refused),
        cmocka_unit_test(the_lowest_bytes_are_those_whose_first_six_bits_are_zero),
        cmocka_unit_test(
            the_algorithm_hears_of_chosen_drops_and_marks_and_a_group_of_what_its_queues_drop),
        cmocka_unit_test(
            a_flows_counts_are_of_all_time_and_its_rate_and_delay_of_the_last_whole_second),
        cmocka_unit_test(merged_outcomes_add_their_delays_and_keep_the_longest),
        cmocka_unit_test(a_packet_is_named_by_its_class_and_its_flow),
        cmocka_unit_test(a_marker_that_hears_no_verdicts_lists_its_flows_without_them),
    };
    return cmocka_run_group_tests_name("outcome", tests, NULL, finish);
}
