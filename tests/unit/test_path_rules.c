/*
 * The rules of load balancing (docs/daemons/feedback.md), one at a time. Flows have V(b) = 1e10 /
 * b, so a threshold of 1e4 gives each 1 Mbit/s.
 */
#include "tests/unit/records.h"
#include "tests/unit/rig.h"
#include "tests/unit/steering_bench.h"

#define HIGH 1e8 /* a value above every threshold here */

static const struct news congested = {1e4, 10e6, {{HIGH, 10e6}}};
static const struct news idle = {0, 100e6};

static struct steering *open_bench(const char *words)
{
    return steering_open("web: {weight: 1}", words);
}

static void act_on(struct steering *bench, unsigned node)
{
    paths_hear(&bench->paths, node, bench->table, bench->classes, bench->now_ns);
}

static void hear(struct steering *bench, unsigned node, struct news news)
{
    steering_tell(bench, node, news);
    act_on(bench, node);
}

/* Returns the packet's netfilter mark, which comes with all bits set. */
static uint32_t route(struct steering *bench, struct flow *flow)
{
    struct packet packet = {.length = 1000, .mark = UINT32_MAX};
    paths_route(&bench->paths, flow, &packet);
    return packet.mark;
}

/* Of 100 new flows. */
static void expect_dealt(struct steering *bench, int first, int second, int third)
{
    int counts[1 + 3] = {0};
    for (int i = 0; i < 100; i++)
        counts[route(bench, &(struct flow){0}) & 3]++;
    expect_near(counts[1], first, first > 0);
    expect_near(counts[2], second, second > 0);
    expect_near(counts[3], third, third > 0);
}

TEST(without_feedback_flows_are_dealt_in_turn_and_keep_their_path)
{
    struct steering *bench = open_bench("paths=4 path-mask=0x700");
    struct flow flows[8] = {0};
    for (size_t i = 0; i < 2 * COUNT_OF(flows); i++)
        assert_int_equal(route(bench, &flows[i / 2]), 0xfffff8ff | (1 + i / 2 % 4) << 8);
    for (size_t i = 0; i < COUNT_OF(flows); i++) {
        paths_place(&bench->paths, &flows[i], only_node(2) | only_node(4));
        assert_int_equal(flows[i].path, i % 2 ? 4 : 2);
    }
    steering_close(bench);
}

TEST(new_flows_are_dealt_by_the_room_below_the_highest_threshold)
{
    struct steering *bench = open_bench("paths=3");
    hear(bench, 1, (struct news){1e4, 10e6, {{HIGH, 10e6}}}); /* counts as 5% of its rate */
    hear(bench, 2, (struct news){0, 4e6, {{HIGH, 1e6}, {5e3, 2e6}}});
    expect_dealt(bench, 33, 33, 33);
    hear(bench, 3, (struct news){100, 8e6, {{2e4, 6.5e6}, {5e3, 1e6}}});
    expect_dealt(bench, 10, 60, 30);

    /* Neither a stale path nor a node that is no path has a say in the highest threshold. */
    for (int i = 0; i < 3; i++) {
        steering_wait(bench, 1000);
        hear(bench, 4, congested);
        hear(bench, 2, (struct news){0, 4e6, {{HIGH, 1e6}, {5e3, 2e6}}});
        hear(bench, 3, (struct news){100, 8e6, {{2e4, 3e6}, {5e3, 1e6}}});
    }
    expect_dealt(bench, 0, 20, 80);
    steering_close(bench);
}

TEST(a_path_has_one_time_out_to_be_heard_whenever_feedback_begins)
{
    static const struct {
        double after_ms;
        bool silent_path_is_used;
    } rows[] = {{1000, true},  {1000, true},     {1000, true}, {0.001, false},
                {2000, false}, {2000.001, true}, {2000, true}, {0.001, false}};
    struct steering *bench = open_bench("paths=3");
    bench->now_ns = 0;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        steering_wait(bench, rows[i].after_ms);
        hear(bench, 1, idle);
        if (rows[i].silent_path_is_used)
            expect_dealt(bench, 33, 33, 33);
        else
            expect_dealt(bench, 100, 0, 0);
    }
    steering_wait(bench, 3000);
    hear(bench, 4, idle);
    expect_dealt(bench, 100, 0, 0);
    steering_close(bench);
}

/* They are on path 1, and old enough for their rates to be known. */
static void add_flows(struct steering *bench, int count, double rate_bps)
{
    for (int i = 0; i < count; i++)
        paths_place(&bench->paths, steering_add_flow(bench, "web", rate_bps), only_node(1));
    steering_wait(bench, 2000);
}

/* Returns the number of flows on path 2. */
static int64_t look(struct steering *bench, double after_ms, struct news first, struct news second)
{
    steering_wait(bench, after_ms);
    steering_tell(bench, 1, first);
    hear(bench, 2, second);
    return bench->paths.items[2].flows;
}

static int64_t look_thrice(struct steering *bench, struct news first, struct news second)
{
    assert_int_equal(look(bench, 1000, first, second), 0);
    assert_int_equal(look(bench, 1000, first, second), 0);
    return look(bench, 1000, first, second);
}

TEST(flows_move_while_the_other_path_has_a_lower_threshold_and_room)
{
    /* Each flow of 1 Mbit/s that leaves takes 1000 off the threshold of 10000. */
    static const struct {
        const char *words;
        double rate_bps; /* that each offers */
        struct news second;
        int moves;
    } rows[] = {
        {"paths=2", 1e6, {7500, 100e6}, 3},
        {"paths=2", 1e6, {9500, 100e6}, 1},
        {"paths=2", 1e6, {9550, 100e6}, 0},
        {"paths=2 path-tolerance=25%", 1e6, {7500, 100e6}, 1},
        {"paths=2 path-tolerance=0", 1e6, {1e4, 100e6}, 0},
        {"paths=2", 1e6, {0, 10e6, {{HIGH, 8e6}}}, 2},
        {"paths=2", 1e6, {0, 10e6, {{HIGH, 8.01e6}}}, 1},
        {"paths=2", 1e6, {0, 10e6, {{HIGH, 8e6}, {100, 2e6}}}, 2},
        /* A greedy flow counts with what it would get just within the tolerance. */
        {"paths=2", 5e6, {0, 10e6, {{HIGH, 8.94e6}}}, 1},
        {"paths=2", 5e6, {0, 10e6, {{HIGH, 8.96e6}}}, 0},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = open_bench(rows[i].words);
        add_flows(bench, 10, rows[i].rate_bps);
        expect_that(look_thrice(bench, congested, rows[i].second) == rows[i].moves, "row %zu", i);
        steering_close(bench);
    }
}

TEST(a_move_must_still_be_downhill_when_it_is_half_done)
{
    /* With half of the flow gone, the threshold of the first path would be 7500. */
    static const struct {
        double value, load_bps;
        int moves;
    } rows[] = {{8000, 9.5e6, 1}, {8000, 9.51e6, 0}, {7000, 10e6, 1}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = open_bench("paths=2");
        add_flows(bench, 1, 1e6);
        assert_int_equal(look_thrice(bench, (struct news){1e4, 2e6, {{HIGH, 2e6}}},
                                     (struct news){0, 10e6, {{rows[i].value, rows[i].load_bps}}}),
                         rows[i].moves);
        steering_close(bench);
    }
}

TEST(a_flow_goes_to_the_roomiest_fresh_path_with_a_lower_threshold)
{
    static const struct {
        struct news second, third, fourth;
        unsigned path;
    } rows[] = {
        {{0, 5e6}, {0, 7e6}, {0, 6e6}, 3},
        {{0, 5e6}, {2e4, 7e6}, {0, 6e6}, 4},
        {{0, 5e6}, {0, 7e6, {{HIGH, 3e6}}}, {0, 5e6}, 2},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steering *bench = open_bench("paths=6");
        steering_tell(bench, 5, idle);
        add_flows(bench, 1, 1e6);
        for (int round = 0; round < 3; round++) {
            steering_wait(bench, 1000);
            steering_tell(bench, 6, congested);
            steering_tell(bench, 3, rows[i].third);
            steering_tell(bench, 4, rows[i].fourth);
            look(bench, 0, congested, rows[i].second);
        }
        assert_int_equal(bench->flows[0]->path, rows[i].path);
        steering_close(bench);
    }
}

TEST(a_moved_flow_is_counted_on_its_new_path_before_the_feedback_shows_it)
{
    struct steering *bench = open_bench("paths=2");
    add_flows(bench, 1, 1e5); /* all of which has the value 1e5 or more */
    assert_int_equal(look_thrice(bench, congested, idle), 1);
    expect_near(steering_load_bps(bench, 1, 1.07e5), 10e6 - 1e5, 0);
    expect_near(steering_load_bps(bench, 2, 1.07e5), 1e5, 0);
    expect_near(steering_load_bps(bench, 2, 1.2e5), 0, 0);
    steering_close(bench);
}

TEST(it_takes_three_looks_in_a_row_the_longest_smoothing_apart)
{
    struct steering *bench = open_bench("paths=3");
    struct news slow = congested;
    struct news room_for_one = {0, 1.5e6, .smoothing_ms = 100};
    slow.smoothing_ms = 1500;
    steering_tell(bench, 3, (struct news){HIGH, 1e6, .smoothing_ms = 60000}); /* goes stale */
    add_flows(bench, 10, 1e6);
    for (int i = 0; i < 2; i++)
        assert_int_equal(look(bench, 1500, slow, room_for_one), 0);
    assert_int_equal(look(bench, 1500, slow, congested), 0);
    for (int i = 0; i < 2; i++)
        assert_int_equal(look(bench, 1500, slow, room_for_one), 0);
    assert_int_equal(look(bench, 1499, slow, room_for_one), 0);
    assert_int_equal(look(bench, 1, slow, room_for_one), 1);

    for (int i = 0; i < 2; i++) /* and three more after a move */
        assert_int_equal(look(bench, 1500, slow, room_for_one), 1);
    assert_int_equal(look(bench, 1500, slow, room_for_one), 2);
    steering_close(bench);
}

TEST(a_flow_stays_if_it_is_silent_too_new_without_a_class_or_on_a_path_not_heard)
{
    struct steering *bench = open_bench("paths=3 feedback-timeout=1500ms");
    steering_tell(bench, 3, congested);
    add_flows(bench, 3, 1e5);
    add_flows(bench, 1, 0);
    classes_move_flow(bench->classes, bench->flows[1], NO_INDEX);
    paths_place(&bench->paths, bench->flows[2], only_node(3));
    look(bench, 1000, congested, idle);
    look(bench, 1000, congested, idle);
    paths_place(&bench->paths, steering_add_flow(bench, "web", 1e5), only_node(1));
    assert_int_equal(look(bench, 1000, congested, idle), 1);
    assert_int_equal(bench->flows[0]->path, 2);
    steering_close(bench);
}

TEST(a_look_takes_in_the_4096_most_recently_active_flows)
{
    struct steering *bench = open_bench("paths=2");
    add_flows(bench, 4100, 160);
    assert_int_equal(look_thrice(bench, congested, idle), 4096);
    assert_int_equal(bench->flows[3]->path, 1);
    steering_close(bench);
}

static json_t *report(struct steering *bench, enum report_scope scope)
{
    json_t *record = json_object();
    paths_report(&bench->paths, &(struct report){scope, 2 * NS_PER_S, record});
    return record;
}

TEST(the_report_has_each_paths_flows_and_rate_and_the_moves)
{
    struct steering *bench = open_bench("paths=2");
    struct flow flows[4] = {0};
    for (size_t i = 0; i < COUNT_OF(flows); i++)
        route(bench, &flows[i]);
    for (size_t i = 0; i < COUNT_OF(flows); i++)
        paths_place(&bench->paths, &flows[i], only_node(2));
    route(bench, &flows[0]);
    paths_release(&bench->paths, &flows[0]);
    paths_release(&bench->paths, &flows[0]);
    const char *expected = "{'flows_moved': 2, 'paths': {'1': {'flows': 0, 'rate_bps': 8000},"
                           " '2': {'flows': 3, 'rate_bps': 12000}}}";
    expect_fields(report(bench, REPORT_TOTAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL),
                  "{'flows_moved': 0, 'paths': {'2': {'flows': 3, 'rate_bps': 0}}}");
    expect_fields(report(bench, REPORT_TOTAL), expected);
    steering_close(bench);
}

TEST(the_path_mask_must_hold_every_path_clear_of_the_value)
{
    static const struct {
        const char *words;
        bool taken;
    } rows[] = {
        {"paths=3 path-mask=0x30", true},
        {"paths=4 path-mask=0x30", false},
        {"paths=2 path-mask=0x50", false},
        {"paths=2 path-mask=0x30000", true},
        {"paths=2 path-mask=0x18000 carrier=mark", false},
        {"paths=2 path-mask=0xc000 carrier=mark", true},
        {"path-mask=0x50", true},
        {"paths=17", false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct settings settings = rig_settings(rows[i].words);
        struct carrier carrier = rig_carrier(&settings);
        struct steering_config config = {0};
        struct error error;
        expect_that(steering_config_init(&config, &settings, &carrier, &error) == rows[i].taken,
                    "%s", rows[i].words);
        settings_free(&settings);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_feedback_flows_are_dealt_in_turn_and_keep_their_path),
        cmocka_unit_test(new_flows_are_dealt_by_the_room_below_the_highest_threshold),
        cmocka_unit_test(a_path_has_one_time_out_to_be_heard_whenever_feedback_begins),
        cmocka_unit_test(flows_move_while_the_other_path_has_a_lower_threshold_and_room),
        cmocka_unit_test(a_move_must_still_be_downhill_when_it_is_half_done),
        cmocka_unit_test(a_flow_goes_to_the_roomiest_fresh_path_with_a_lower_threshold),
        cmocka_unit_test(a_moved_flow_is_counted_on_its_new_path_before_the_feedback_shows_it),
        cmocka_unit_test(it_takes_three_looks_in_a_row_the_longest_smoothing_apart),
        cmocka_unit_test(
            a_flow_stays_if_it_is_silent_too_new_without_a_class_or_on_a_path_not_heard),
        cmocka_unit_test(a_look_takes_in_the_4096_most_recently_active_flows),
        cmocka_unit_test(the_report_has_each_paths_flows_and_rate_and_the_moves),
        cmocka_unit_test(the_path_mask_must_hold_every_path_clear_of_the_value),
    };
    return cmocka_run_group_tests_name("path_rules", tests, NULL, NULL);
}
