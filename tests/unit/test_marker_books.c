/* What the marker keeps for flows and classes as they come and go, and what it tells of them. */
#include "marker/service.h"
#include "marker/top_flows.h"
#include "tests/unit/feedback_loop.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define BY_PORT "classes: {web: {weight: 1}}\ndefault: {class: web, per: dport}\n"

static struct rig *marker_with(const char *policy, const char *words)
{
    return rig_start(&marker_program, "policy=%s %s", rig_file(policy), words);
}

static void send_to(struct rig *rig, double at_ms, int port, int length)
{
    rig_send(rig, MS(at_ms), (struct ip_sample){.dport = port, .length = length});
}

static void reload(struct rig *rig, const char *policy)
{
    expect_fields(
        rig_ask(rig, json_pack("{ss ss}", "command", "reload", "policy", rig_file(policy))),
        "{'ok': true}");
}

static void expect_total(struct rig *rig, const char *fields)
{
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_TOTAL), fields);
}

TEST(the_marker_holds_nothing_and_rewrites_unless_the_value_is_in_the_mark)
{
    for (int by_mark = 0; by_mark <= 1; by_mark++) {
        struct rig *rig = marker_with(BY_PORT, by_mark ? "carrier=mark" : "");
        struct pipeline_needs needs = pipeline_needs(&rig->daemon.pipeline);
        assert_int_equal(needs.rewrites, !by_mark);
        assert_false(needs.holds);
        rig_stop(rig);
    }
}

TEST(a_flow_that_expires_leaves_its_class_and_its_path)
{
    struct rig *rig = marker_with(BY_PORT, "paths=2 idle-timeout=1s");
    for (int port = 1; port <= 3; port++)
        send_to(rig, 100 * port, port, 1000);
    expect_total(rig, "{'flows': 3, 'paths': {'1': {'flows': 2}, '2': {'flows': 1}}}");
    rig_run(rig, MS(1200));
    expect_total(rig, "{'flows': 1, 'classes': {'web': {'flows': 1}},"
                      " 'paths': {'1': {'flows': 1}, '2': {'flows': 0}}}");
    rig_stop(rig);
}

TEST(without_paths_the_netfilter_mark_is_left_alone)
{
    struct rig *rig = marker_with(BY_PORT, "");
    struct probe *probe = rig_build(rig, (struct ip_sample){0});
    probe->packet.mark = 0x1234;
    rig_offer(rig, probe, 0);
    assert_int_equal(probe->packet.mark, 0x1234);
    rig_stop(rig);
}

TEST(expiry_is_spread_over_runs_of_1024_flows)
{
    struct rig *rig = marker_with(BY_PORT, "algorithm=random idle-timeout=1s");
    for (int port = 1; port <= 1500; port++)
        send_to(rig, 0, port, 1000);
    rig_jump(rig, MS(1000));
    expect_total(rig, "{'flows_expired': 1024}");
    rig_jump(rig, MS(1000));
    expect_total(rig, "{'flows_expired': 1500}");
    rig_stop(rig);
}

TEST(a_reload_takes_shared_flows_off_their_paths)
{
    struct rig *rig = marker_with(BY_PORT, "paths=2 max-flows=1");
    send_to(rig, 0, 1, 1000);
    send_to(rig, 0, 2, 1000);
    expect_total(rig, "{'paths': {'2': {'flows': 1}}}");
    reload(rig, "classes: {other: {weight: 1}}\ndefault: {class: other, per: dport}\n");
    expect_total(rig, "{'paths': {'1': {'flows': 1}, '2': {'flows': 0}}}");
    rig_stop(rig);
}

TEST(an_interval_has_its_own_counts_and_the_total_keeps_them)
{
    /* No tag of the DSCP can hold so many tickets. */
    static const char policy[] = "classes: {rich: {tickets: 1e9}}\n"
                                 "default: {class: rich, per: dport}\n";
    const char *interval = "{'algorithm': 'tickets', 'flows_created': 2, 'flows_expired': 2,"
                           " 'packets_table_full': 3, 'packets_saturated': 5, 'reloads': 1,"
                           " 'classes': {'rich': {'packets': 5, 'bytes': 500, 'rate_bps': 4000}}}";
    struct rig *rig = marker_with(policy, "algorithm=tickets max-flows=2 idle-timeout=1s");
    for (int second = 0; second < 2; second++) {
        for (int port = 1; port <= 5; port++)
            send_to(rig, 1000 * second, port, 100);
        reload(rig, policy);
        rig_run(rig, MS(1000 * (second + 1)));
        json_decref(record_of(&rig->daemon.pipeline, REPORT_TOTAL));
        expect_fields(record_of(&rig->daemon.pipeline, REPORT_INTERVAL), interval);
    }
    expect_total(rig,
                 "{'flows_created': 4, 'flows_expired': 4, 'packets_table_full': 6,"
                 " 'packets_saturated': 10, 'reloads': 2, 'classes': {'rich': {'bytes': 1000}}}");
    rig_stop(rig);
}

TEST(feedback_is_counted_and_ages_by_the_markers_clock)
{
    struct loop *loop = loop_create(BY_PORT, CARRIER_DSCP, "");
    struct pipeline *pipeline = &loop->pipeline;
    pipeline_advance(pipeline, MS(500));
    marker_hear(loop->marker, MESSAGE_ACCEPTED,
                &(struct feedback){1, .rate_bps = 1e6, .smoothing_ns = 1}, EXECUTOR_AT(MS(500)));
    marker_hear(loop->marker, MESSAGE_OLD, NULL, EXECUTOR_AT(MS(500)));
    expect_fields(
        record_of(pipeline, REPORT_TOTAL),
        "{'feedback': {'accepted': 1, 'old': 1}, 'feedback_nodes': {'1': {'age_ms': 0}}}");
    pipeline_advance(pipeline, MS(800));
    expect_fields(record_of(pipeline, REPORT_TOTAL), "{'feedback_nodes': {'1': {'age_ms': 300}}}");
    loop_destroy(loop);
}

/* Of a burst of packets of 1000 bytes, those that get a value. */
static int valued_in_burst(struct rig *rig, int sport, int dport)
{
    int valued = 0;
    for (int i = 0; i < 20; i++) {
        struct probe *probe = rig_send(rig, 0, (struct ip_sample){.sport = sport, .dport = dport});
        valued += packet_tos(&probe->packet) > 0;
    }
    return valued;
}

TEST(a_shared_flow_has_a_base_layer_too_and_keeps_both_through_a_reload)
{
    /* A bucket holds 4.5 packets, and one more. */
    static const char policy[] =
        "classes: {plain: {weight: 1},\n"
        "          video: {tvf: [[900kbit, 1e6]], important: {sport: 1}},\n"
        "          last: {weight: 1}}\n"
        "default: {class: video, per: dport}\n";
    struct rig *rig = marker_with(policy, "algorithm=buckets max-flows=1");
    for (int dport = 1; dport <= 2; dport++) {
        assert_int_equal(valued_in_burst(rig, 0, dport), 5);
        assert_int_equal(valued_in_burst(rig, 1, dport), 5);
    }
    reload(rig, policy);
    for (int dport = 1; dport <= 2; dport++)
        assert_int_equal(valued_in_burst(rig, 1, dport), 0);
    rig_stop(rig);
}

/* Between port 1000 of 10.0.0.1 and port 80 of 10.0.1.0. */
static struct probe *send_bare_ack(struct rig *rig, bool from_server)
{
    struct probe *probe = rig_build(rig, (struct ip_sample){0});
    ip_sample_from_hex("4500 0028 0000 4000 4006 0000", probe->bytes);
    ip_sample_from_hex(from_server ? "0a000100 0a000001 0050 03e8" : "0a000001 0a000100 03e8 0050",
                       probe->bytes + 12);
    ip_sample_from_hex("5010", probe->bytes + 32);
    packet_init(&probe->packet, probe->bytes, 40, 40);
    rig_offer(rig, probe, 0);
    return probe;
}

TEST(an_acknowledgement_belongs_to_the_flow_it_answers_only_where_tickets_ride_on_it)
{
    static const char policy[] =
        "classes: {up: {tickets: 9}, other: {tickets: 9}}\n"
        "rules: [{src: 10.0.0.1, dst: 10.0.1.0, proto: tcp, sport: 1000, dport: 80, class: up}]\n"
        "default: other\n";
    static const struct {
        const char *words;
        bool reversed;
    } rows[] = {{"algorithm=tickets paths=2", false},
                {"algorithm=tickets receiver-based paths=2", true},
                {"algorithm=buckets paths=2", false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = marker_with(policy, rows[i].words);
        const struct probe *probe = send_bare_ack(rig, rows[i].reversed);
        expect_total(rig, "{'classes': {'up': {'packets': 1}}}");
        assert_int_equal(probe->packet.mark, !rows[i].reversed); /* a path is for one direction */
        rig_stop(rig);
    }
}

static struct classes *classes_of(const char *text, const struct classes *former)
{
    struct error error;
    struct policy *policy = policy_parse("policy", (const uint8_t *)text, strlen(text), &error);
    expect_that(policy, "%s", error.text);
    return classes_create(policy, former, 0);
}

TEST(serial_numbers_stay_with_names_and_begin_again_past_those_in_use)
{
    struct classes *first =
        classes_of("classes: {a: {weight: 1}, b: {weight: 1}}\ndefault: a", NULL);
    struct flow flow = {0};
    classes_move_flow(first, &flow, 0);
    first->last_serial = (1 << CLASS_SERIAL_BITS) - 2;
    struct classes *second =
        classes_of("classes: {c: {weight: 1}, d: {weight: 1}, a: {weight: 1}}\ndefault: a", first);
    classes_take_over(second, first);
    assert_int_equal(second->states[0].serial, (1 << CLASS_SERIAL_BITS) - 1);
    assert_int_equal(second->states[1].serial, 3);
    assert_int_equal(classes_index_of(second, &flow), 2);
    assert_int_equal(second->states[2].books.flows, 1);

    classes_move_flow(second, &flow, 0);
    assert_int_equal(classes_index_of(second, &flow), 0);
    classes_move_flow(second, &flow, NO_INDEX);
    assert_int_equal(flow.class_serial, 0);
    assert_int_equal(second->states[2].books.flows, 0);
    classes_destroy(first);
    classes_destroy(second);
}

static void expect_top_ports(struct rig *rig, const int *ports, int count)
{
    json_t *reply = rig_ask(rig, json_pack("{ss si}", "command", "flows", "limit", count));
    json_t *flows = json_object_get(reply, "flows");
    assert_int_equal(json_array_size(flows), count);
    for (int i = 0; i < count; i++) {
        char fields[64];
        snprintf(fields, sizeof fields, "{'flow': 'dport=%d'}", ports[i]);
        expect_fields(json_incref(json_array_get(flows, i)), fields);
    }
    json_decref(reply);
}

TEST(the_top_flows_are_found_wherever_they_are_and_of_equals_the_latest_come_first)
{
    /* The table is searched from its end, 4096 slots at a time. */
    static const int top[] = {8000, 1, 4097, 4098, 3, 8193, 2, 8192, 8191};
    struct rig *rig = marker_with(BY_PORT, "algorithm=random");
    for (int port = 1; port <= 2 * 4096 + 1; port++)
        send_to(rig, port / 100.0, port, 100);
    for (int i = 0; i < 4; i++)
        send_to(rig, 100, top[i], 1000 - 100 * i);
    for (int i = 6; i >= 4; i--)
        send_to(rig, 1100 - i, top[i], 100);
    for (int count = 1; count <= (int)COUNT_OF(top); count++)
        expect_top_ports(rig, top, count);
    rig_stop(rig);
}

/*
 * A burst is 200 ms, and a packet takes 1 ms at the parent's cap. That lets two bursts by, and then
 * only flows that have used under half of their own.
 */
TEST(a_member_is_held_to_the_lower_of_its_own_cap_and_its_parents_and_all_together_to_that)
{
    static const struct {
        const char *own;
        int passed[3];
    } rows[] = {{"cap: 1mbit", {26, 26, 26}},
                {"cap: 16mbit", {201, 200, 99}},
                {"weight: 1", {201, 200, 99}}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        char policy[160];
        snprintf(policy, sizeof policy,
                 "classes: {top: {cap: 8mbit}, web: {parent: top, %s}}\n"
                 "default: {class: web, per: dport}\n",
                 rows[i].own);
        struct rig *rig = marker_with(policy, "algorithm=buckets");
        for (uint16_t port = 0; port < 3; port++) {
            int passed = 0;
            for (int count = 0; count < 250; count++)
                passed +=
                    rig_send(rig, 0, (struct ip_sample){.dport = port})->verdict == VERDICT_PASS;
            assert_int_equal(passed, rows[i].passed[port]);
        }
        rig_stop(rig);
    }
}

TEST(a_top_flow_has_its_class_and_bytes_and_one_whose_class_is_gone_is_left_out)
{
    struct rig *rig = marker_with(BY_PORT, "");
    send_to(rig, 0, 1, 1000);
    send_to(rig, 0, 2, 1000);
    reload(rig, "classes: {other: {weight: 1}}\ndefault: {class: other, per: dport}\n");
    send_to(rig, 1, 1, 500);
    json_t *reply = rig_ask(rig, json_pack("{ss si}", "command", "flows", "limit", 5));
    json_t *flows = json_object_get(reply, "flows");
    assert_int_equal(json_array_size(flows), 1);
    expect_fields(json_incref(json_array_get(flows, 0)),
                  "{'flow': 'dport=1', 'class': 'other', 'bytes': 1500}");
    json_decref(reply);
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_marker_holds_nothing_and_rewrites_unless_the_value_is_in_the_mark),
        cmocka_unit_test(a_flow_that_expires_leaves_its_class_and_its_path),
        cmocka_unit_test(without_paths_the_netfilter_mark_is_left_alone),
        cmocka_unit_test(expiry_is_spread_over_runs_of_1024_flows),
        cmocka_unit_test(a_reload_takes_shared_flows_off_their_paths),
        cmocka_unit_test(an_interval_has_its_own_counts_and_the_total_keeps_them),
        cmocka_unit_test(feedback_is_counted_and_ages_by_the_markers_clock),
        cmocka_unit_test(a_shared_flow_has_a_base_layer_too_and_keeps_both_through_a_reload),
        cmocka_unit_test(
            an_acknowledgement_belongs_to_the_flow_it_answers_only_where_tickets_ride_on_it),
        cmocka_unit_test(serial_numbers_stay_with_names_and_begin_again_past_those_in_use),
        cmocka_unit_test(
            the_top_flows_are_found_wherever_they_are_and_of_equals_the_latest_come_first),
        cmocka_unit_test(
            a_member_is_held_to_the_lower_of_its_own_cap_and_its_parents_and_all_together_to_that),
        cmocka_unit_test(
            a_top_flow_has_its_class_and_bytes_and_one_whose_class_is_gone_is_left_out),
    };
    return cmocka_run_group_tests_name("marker_books", tests, NULL, NULL);
}
