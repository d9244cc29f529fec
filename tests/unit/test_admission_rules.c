/* The rules of admission and pre-emption (docs/daemons/feedback.md), one at a time. */
#include "tests/unit/records.h"
#include "tests/unit/steering_bench.h"

#define CALL_VALUE 1e6
#define HIGH       1e8

/* Calls need 100 kbit/s, and have their value for twice that. */
static const char classes[] = "web: {weight: 1},"
                              "call: {tvf: [[200kbit, 1e6]], min_rate: 100kbit, preempt: true},"
                              "urgent: {tvf: [[200kbit, 1e7]], min_rate: 100kbit, preempt: true},"
                              "firm: {tvf: [[200kbit, 1e6]], min_rate: 100kbit},"
                              "elastic: {weight: 1, min_rate: 800kbit},"
                              "vast: {weight: 1, min_rate: 9gbit, preempt: true}";

/* With a limit of 50%, links of 2 Mbit/s hold ten calls. */
#define OPEN(words) steering_open(classes, "admission-limit=50% " words)

static const struct news empty = {0, 2e6};
static const struct news full = {0, 2e6, {{HIGH, 1e6}}};

static bool judge(struct steering *bench, struct flow *flow, const char *class)
{
    return admission_judge(&bench->admission, flow, steering_class(bench, class), bench->now_ns);
}

static int count_admitted(struct steering *bench, const char *class)
{
    int count = 0;
    while (count < 1000 && judge(bench, &(struct flow){0}, class))
        count++;
    return count;
}

static void hear(struct steering *bench, unsigned node, struct news news)
{
    steering_tell(bench, node, news);
    admission_hear(&bench->admission, node, bench->table, bench->classes,
                   EXECUTOR_AT(bench->now_ns));
}

static json_t *report(struct steering *bench, enum report_scope scope)
{
    json_t *record = json_object();
    admission_report(&bench->admission, &(struct report){scope, .record = record});
    return record;
}

TEST(flows_are_admitted_up_to_the_limit_if_the_threshold_allows)
{
    static const struct {
        const char *words, *class;
        struct news news;
        int admitted;
    } rows[] = {
        {"", "call", {0, 2e6}, 19},
        {"admission-limit=50%", "call", {CALL_VALUE, 2e6}, 10},
        {"admission-limit=50%", "call", {CALL_VALUE + 1, 2e6}, 0},
        {"admission-limit=50%", "call", {0, 2e6, {{CALL_VALUE, 3e5}, {9e5, 5e6}}}, 7},
        {"admission-limit=50%", "call", {0, 2e6, {{CALL_VALUE, 3e5 + 1}}}, 6},
        /* V(800 kbit/s) is 12500. Its step begins at 1e4 in six bits, and 11659 in eight. */
        {"admission-limit=1", "elastic", {0, 100.5e6}, 100},
        {"admission-limit=1 carrier=tos", "elastic", {0, 100.5e6}, 117},
        {"admission-limit=1 carrier=wide", "elastic", {0, 100.5e6}, 117},
        /* The lowest step has no beginning, so a flow counts with its minimum. */
        {"admission-limit=1", "vast", {0, 95e9}, 10},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = steering_open(classes, rows[i].words);
        hear(bench, 3, rows[i].news);
        expect_near(count_admitted(bench, rows[i].class), rows[i].admitted, 0);
        steering_close(bench);
    }
}

TEST(a_class_without_a_minimum_is_admitted_for_good_and_not_counted)
{
    struct steering *bench = OPEN("");
    struct flow flow = {0};
    hear(bench, 1, (struct news){HIGH, 2e6, {{HIGH, 9e6}}});
    assert_true(judge(bench, &flow, "web"));
    assert_int_equal(flow.standing, FLOW_ADMITTED);
    expect_fields(report(bench, REPORT_TOTAL), "{'flows_admitted': 0, 'flows_refused': 0}");
    steering_close(bench);
}

TEST(a_refused_flow_is_judged_again_after_each_retry_time_and_counted_once)
{
    struct steering *bench = OPEN("feedback-timeout=1h");
    struct flow flow = {0};
    bench->now_ns = ((INT64_C(1) << 32) - 7000) * NS_PER_MS; /* a flow's clock wraps in 7 s */
    hear(bench, 1, full);
    assert_false(judge(bench, &flow, "call"));
    steering_wait(bench, 5000);
    assert_false(judge(bench, &flow, "call"));
    hear(bench, 1, empty);
    steering_wait(bench, 4999);
    assert_false(judge(bench, &flow, "call"));
    steering_wait(bench, 1);
    assert_true(judge(bench, &flow, "call"));
    assert_int_equal(flow.standing, FLOW_ADMITTED);
    assert_true(judge(bench, &(struct flow){0}, "call"));

    const char *expected = "{'flows_admitted': 2, 'flows_refused': 1, 'flows_preempted': 0}";
    expect_fields(report(bench, REPORT_TOTAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL), "{'flows_admitted': 0, 'flows_refused': 0}");
    expect_fields(report(bench, REPORT_TOTAL), expected);
    steering_close(bench);
}

TEST(a_stale_node_refuses_nobody_and_is_charged_with_nobody)
{
    struct steering *bench = OPEN("");
    hear(bench, 1, full);
    steering_wait(bench, 2001);
    hear(bench, 2, empty);
    assert_int_equal(count_admitted(bench, "call"), 10);
    expect_near(steering_load_bps(bench, 1, CALL_VALUE), 1e6, 0);
    steering_close(bench);
}

TEST(a_flow_needs_room_on_one_path_and_at_every_node_that_is_none)
{
    static const double rows[][2] = {{100e6, 10 + 5}, {2.4e6, 12}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = OPEN("paths=3");
        hear(bench, 1, empty);
        hear(bench, 2, full);
        hear(bench, 3, (struct news){0, 1e6});
        hear(bench, 4, (struct news){0, rows[i][0]});
        expect_near(count_admitted(bench, "call"), rows[i][1], 0);
        assert_int_equal(bench->paths.items[2].flows, 0);
        assert_int_equal(bench->paths.items[3].flows, 5);
        steering_close(bench);
    }
}

/* Admitted 10 ms after the one before, while no node is heard. */
static struct flow *add_call(struct steering *bench, const char *class, double rate_bps)
{
    steering_wait(bench, 10);
    struct flow *flow = steering_add_flow(bench, class, rate_bps);
    assert_true(judge(bench, flow, class));
    return flow;
}

static void add_calls(struct steering *bench, int count, double rate_bps)
{
    for (int i = 0; i < count; i++)
        add_call(bench, "call", rate_bps);
}

/* The flows in the order of their making: + if admitted, and - if not. */
static void expect_standings(const struct steering *bench, const char *expected)
{
    char found[32] = "";
    for (size_t i = 0; i < bench->flow_count; i++)
        found[i] = bench->flows[i]->standing == FLOW_ADMITTED ? '+' : '-';
    assert_string_equal(found, expected);
}

/* A link that is within the limit of 50% once `excess_bps` are gone. */
static struct news overloaded_by(double excess_bps)
{
    return (struct news){HIGH, excess_bps, {{HIGH, 1.5 * excess_bps}}};
}

TEST(preemption_begins_when_the_threshold_reaches_the_calls_and_they_exceed_the_link)
{
    static const struct {
        struct news news;
        const char *standings;
    } rows[] = {
        {{CALL_VALUE, 3e5, {{CALL_VALUE, 4e5}}}, "+---"},
        {{CALL_VALUE, 2e5, {{CALL_VALUE, 3e5}}}, "++--"},
        {{CALL_VALUE - 1, 3e5, {{CALL_VALUE, 4e5}}}, "++++"},
        {{CALL_VALUE, 4e5, {{CALL_VALUE, 4e5}, {1e3, 1e6}}}, "++++"},
        {{CALL_VALUE, INFINITY, .without_load = true}, "++++"},
        {{CALL_VALUE + 1, INFINITY, .without_load = true}, "+++-"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = OPEN("");
        add_calls(bench, 4, 1e5);
        hear(bench, 1, rows[i].news);
        expect_standings(bench, rows[i].standings);
        steering_close(bench);
    }
}

TEST(the_least_value_goes_first_and_of_equals_the_last_admitted)
{
    static const char *const order[] = {"call", "urgent", "call", "firm", "urgent", "call", "web"};
    static const struct {
        struct news news;
        const char *standings;
    } rows[] = {
        {{HIGH, 1e5, {{CALL_VALUE, 1.5e5}}}, "-++++++"},
        {{HIGH, 1e5, {{CALL_VALUE, 2.5e5}}}, "-++++-+"},
        {{HIGH, 1e5, {{CALL_VALUE, 9e5}}}, "-+-++-+"},
        {{HIGH, 1e5, {{CALL_VALUE, 1e5}, {1e7, 1.5e5}}}, "-+++--+"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = OPEN("");
        for (size_t at = 0; at < COUNT_OF(order); at++)
            add_call(bench, order[at], 1e5);
        steering_wait(bench, 10);
        assert_true(judge(bench, bench->flows[0], "call")); /* the oldest, but admitted anew */
        hear(bench, 1, rows[i].news);
        expect_standings(bench, rows[i].standings);
        steering_close(bench);
    }
}

TEST(of_calls_admitted_together_the_most_recently_active_go_first)
{
    struct steering *bench = OPEN("");
    for (int i = 0; i < 5; i++)
        assert_true(judge(bench, steering_add_flow(bench, "call", 1e5), "call"));
    hear(bench, 1, overloaded_by(2e5));
    expect_standings(bench, "+++--");
    const char *expected = "{'flows_admitted': 5, 'flows_refused': 0, 'flows_preempted': 2}";
    expect_fields(report(bench, REPORT_INTERVAL), expected);
    expect_fields(report(bench, REPORT_TOTAL), expected);
    steering_close(bench);
}

TEST(a_cut_frees_what_the_flow_sends_at_that_value_or_its_minimum_if_that_is_not_known)
{
    static const struct {
        double rate_bps, age_ms;
        const char *standings;
    } rows[] = {{8e4, 2000, "+-----"},
                {1.6e5, 2000, "+++---"},
                {8e5, 2000, "++++--"},
                {8e5, 1000, "++----"}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = OPEN("");
        add_calls(bench, 6, rows[i].rate_bps);
        steering_wait(bench, rows[i].age_ms);
        hear(bench, 1, overloaded_by(4e5));
        expect_standings(bench, rows[i].standings);
        steering_close(bench);
    }

    struct steering *bench = OPEN("");
    add_calls(bench, 6, 0);
    steering_wait(bench, 2000);
    for (size_t i = 0; i < bench->flow_count; i++) /* they are just back from a pause */
        flow_count_packet(bench->flows[i], 100, bench->now_ns);
    hear(bench, 1, overloaded_by(4e5));
    expect_standings(bench, "++----");
    steering_close(bench);
}

TEST(flows_that_are_silent_refused_or_without_a_class_are_passed_over)
{
    struct steering *bench = OPEN("");
    add_calls(bench, 4, 1e5);
    bench->flows[3]->standing = FLOW_REFUSED;
    classes_move_flow(bench->classes, bench->flows[2], NO_INDEX);
    add_call(bench, "call", 0);
    steering_wait(bench, 1000);
    hear(bench, 1, overloaded_by(1e5));
    expect_standings(bench, "+-+-+");
    steering_close(bench);
}

TEST(the_next_cut_waits_for_one_smoothing_time_or_three_without_the_load)
{
    for (int without_load = 0; without_load <= 1; without_load++) {
        struct steering *bench = OPEN("");
        struct news news = {HIGH, 1e5, {{HIGH, 1.5e5}}, without_load, .smoothing_ms = 200};
        add_calls(bench, 3, 1e5);
        hear(bench, 1, news);
        steering_wait(bench, without_load ? 599 : 199);
        hear(bench, 1, news);
        expect_standings(bench, "++-");
        steering_wait(bench, 1);
        hear(bench, 1, news);
        expect_standings(bench, "+--");
        steering_close(bench);
    }
}

TEST(a_call_on_a_starved_path_moves_if_another_has_room_and_else_is_cut_off)
{
    struct steering *bench = OPEN("paths=2");
    add_calls(bench, 8, 1e5); /* on paths 1, 2, 1, 2 ... */
    hear(bench, 2, (struct news){0, 2e6, {{HIGH, 9e5}}});
    hear(bench, 3, (struct news){0, 100e6, {{HIGH, 8e5}}});
    hear(bench, 1, overloaded_by(3e5));
    expect_standings(bench, "++-+-+++");
    assert_int_equal(bench->flows[6]->path, 2);
    assert_int_equal(bench->paths.moves.total, 1); /* being cut off is no move */
    assert_int_equal(bench->paths.items[1].flows, 1);
    expect_near(steering_load_bps(bench, 1, CALL_VALUE), 4.5e5 - 3e5, 1e-6);
    expect_near(steering_load_bps(bench, 2, CALL_VALUE), 9e5 + 1e5, 1e-6);
    expect_near(steering_load_bps(bench, 3, CALL_VALUE), 8e5 - 2e5, 1e-6);
    steering_close(bench);
}

TEST(no_move_helps_against_a_node_that_is_on_every_way)
{
    struct steering *bench = OPEN("paths=2");
    add_calls(bench, 4, 1e5);
    hear(bench, 3, overloaded_by(2e5));
    expect_standings(bench, "++--");
    steering_close(bench);
}

static struct flow *admit_shared_flow(struct steering *bench, const char *class)
{
    uint32_t index = policy_class_index(bench->classes->policy, class);
    struct flow *flow = bench->classes->states[index].shared_flow;
    assert_true(judge(bench, flow, class));
    return flow;
}

TEST(a_shared_flow_stays_admitted_only_while_a_new_flow_would_be_on_its_way)
{
    struct steering *bench = OPEN("paths=2");
    struct flow *calls = admit_shared_flow(bench, "call");
    struct flow *web = admit_shared_flow(bench, "web");
    hear(bench, 2, full);
    hear(bench, 1, empty);
    assert_int_equal(calls->standing, FLOW_ADMITTED);
    hear(bench, 1, (struct news){HIGH, 2e6, {{HIGH, 9e6}}});
    assert_int_equal(calls->standing, FLOW_NEW);
    assert_int_equal(bench->paths.items[1].flows, 0);

    assert_false(judge(bench, calls, "call"));
    hear(bench, 3, (struct news){2 * HIGH, 2e6, {{HIGH, 9e6}}});
    assert_int_equal(calls->standing, FLOW_REFUSED); /* it waits its turn like any other */
    assert_int_equal(web->standing, FLOW_ADMITTED);
    steering_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flows_are_admitted_up_to_the_limit_if_the_threshold_allows),
        cmocka_unit_test(a_class_without_a_minimum_is_admitted_for_good_and_not_counted),
        cmocka_unit_test(a_refused_flow_is_judged_again_after_each_retry_time_and_counted_once),
        cmocka_unit_test(a_stale_node_refuses_nobody_and_is_charged_with_nobody),
        cmocka_unit_test(a_flow_needs_room_on_one_path_and_at_every_node_that_is_none),
        cmocka_unit_test(
            preemption_begins_when_the_threshold_reaches_the_calls_and_they_exceed_the_link),
        cmocka_unit_test(the_least_value_goes_first_and_of_equals_the_last_admitted),
        cmocka_unit_test(of_calls_admitted_together_the_most_recently_active_go_first),
        cmocka_unit_test(
            a_cut_frees_what_the_flow_sends_at_that_value_or_its_minimum_if_that_is_not_known),
        cmocka_unit_test(flows_that_are_silent_refused_or_without_a_class_are_passed_over),
        cmocka_unit_test(the_next_cut_waits_for_one_smoothing_time_or_three_without_the_load),
        cmocka_unit_test(a_call_on_a_starved_path_moves_if_another_has_room_and_else_is_cut_off),
        cmocka_unit_test(no_move_helps_against_a_node_that_is_on_every_way),
        cmocka_unit_test(a_shared_flow_stays_admitted_only_while_a_new_flow_would_be_on_its_way),
    };
    return cmocka_run_group_tests_name("admission_rules", tests, NULL, NULL);
}
