/* What the marker makes of the nodes' feedback. Step N holds the values from 10^(N/30) on. */
#include "tests/unit/records.h"
#include "tests/unit/steering_bench.h"

#define STEP(number) pow(10, (number) / 30.0)

static const struct news idle = {.rate_bps = 1e7, .smoothing_ms = 2000};

static struct steering *open_bench(void)
{
    return steering_open("any: {weight: 1}", "");
}

static void expect_flow(struct steering *bench, double value, double rate_bps)
{
    bottleneck_expect(&bench->bottlenecks.nodes[1], value_to_code(value), rate_bps, bench->now_ns);
}

TEST(the_load_above_a_value_takes_its_part_of_the_step_that_the_value_is_in)
{
    static const double rows[][2] = {{0, 7e6},  {0.5, 5e6},      {1, 3e6}, {50, 3e6},
                                     {51, 0.0}, {50.25, 2.25e6}, {255, 0}};
    struct steering *bench = open_bench();
    steering_tell(bench, 1, (struct news){0, 1e7, {{1, 4e6}, {STEP(50), 3e6}}});
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_near(steering_load_bps(bench, 1, STEP(rows[i][0])), rows[i][1], 1e-6);
    steering_tell(bench, 1, (struct news){0, 1e7, {{STEP(255), 1e6}}});
    expect_near(steering_load_bps(bench, 1, STEP(255.75)), 0.25e6, 1e-6);
    steering_close(bench);
}

TEST(a_load_that_is_not_told_is_the_rate_times_the_threshold_over_the_value)
{
    struct steering *bench = open_bench();
    steering_tell(bench, 1, (struct news){1000, 1e7, .without_load = true});
    expect_near(steering_load_bps(bench, 1, 100), 1e8, 1e-3);
    expect_near(steering_load_bps(bench, 1, 1e5), 1e5, 1e-3);
    steering_tell(bench, 1, (struct news){1000, INFINITY, .without_load = true});
    expect_near(steering_load_bps(bench, 1, 100), 0, 0);
    steering_close(bench);
}

TEST(an_expected_flow_counts_at_once_up_to_its_value)
{
    struct steering *bench = open_bench();
    steering_tell(bench, 1, idle);
    expect_flow(bench, STEP(100.5), 1e6);
    expect_flow(bench, STEP(60), 2e6);
    expect_near(steering_load_bps(bench, 1, 1), 3e6, 0);
    expect_near(steering_load_bps(bench, 1, STEP(100)), 1e6, 0);
    expect_near(steering_load_bps(bench, 1, STEP(101)), 0, 0);

    expect_flow(bench, STEP(100), -2e6);
    expect_near(steering_load_bps(bench, 1, 1), 1e6, 0);
    expect_near(steering_load_bps(bench, 1, STEP(100)), 0, 0); /* and not less */

    bottleneck_expect(&bench->bottlenecks.nodes[1], CODE_MAX + 64, 1e6, bench->now_ns);
    expect_near(steering_load_bps(bench, 1, STEP(255.5)), 0.5e6, 0);
    steering_close(bench);
}

/* The node's average has 1 - e^(-t / smoothing) of a change that was made a time t ago. */
TEST(an_expected_flow_fades_as_the_nodes_average_takes_it_in)
{
    struct steering *bench = open_bench();
    struct news news = {0, 1e7, {{1e6, 5e6}}, .smoothing_ms = 2000};
    steering_tell(bench, 1, news);
    steering_wait(bench, 500);
    expect_flow(bench, 1e3, 1e6);
    steering_wait(bench, 1000);
    expect_flow(bench, 1e3, -3e6);
    for (int seconds = 1; seconds < 60; seconds++) {
        steering_wait(bench, 1000);
        steering_tell(bench, 1, news);
        expect_near(steering_load_bps(bench, 1, 1e3),
                    5e6 + 1e6 * exp(-(seconds + 1) / 2.0) - 3e6 * exp(-seconds / 2.0), 0.001);
    }
    expect_near(steering_load_bps(bench, 1, 1e3), 5e6, 0);
    steering_close(bench);
}

TEST(a_flow_expected_thousands_of_time_constants_after_the_feedback_overflows_nothing)
{
    struct steering *bench = open_bench();
    struct news news = {0, 1e7, {{1e6, 5e6}}, .smoothing_ms = 1};
    steering_tell(bench, 1, news);
    steering_wait(bench, 720);
    expect_flow(bench, 1e3, 1e6);
    steering_wait(bench, 20);
    steering_tell(bench, 1, news);
    expect_near(steering_load_bps(bench, 1, 1e3), 5e6, 1);
    steering_close(bench);
}

TEST(feedback_is_fresh_for_exactly_the_time_out)
{
    struct steering *bench = open_bench();
    const struct bottlenecks *all = &bench->bottlenecks;
    assert_true(bottlenecks_all_stale(all, 0));
    bench->now_ns = 0;
    steering_tell(bench, 16, idle);
    assert_int_equal(bottlenecks_fresh(all, 0), 1 << 16);
    steering_wait(bench, 500);
    steering_tell(bench, 1, idle);
    assert_int_equal(bottlenecks_fresh(all, MS(2000)), 1 << 16 | 1 << 1);
    assert_int_equal(bottlenecks_fresh(all, MS(2000) + 1), 1 << 1);
    assert_false(bottlenecks_all_stale(all, MS(2500)));
    assert_true(bottlenecks_all_stale(all, MS(2500) + 1));
    steering_close(bench);
}

static json_t *report(struct steering *bench, enum report_scope scope)
{
    json_t *record = json_object();
    bottlenecks_report(&bench->bottlenecks, &(struct report){scope, .record = record},
                       bench->now_ns);
    return record;
}

TEST(the_report_has_each_node_that_was_heard_and_counts_messages_by_their_fate)
{
    struct steering *bench = open_bench();
    expect_fields(report(bench, REPORT_TOTAL), "{'feedback_nodes': {}}");
    steering_tell(bench, 1, (struct news){70, 1e7});
    steering_wait(bench, 1500);
    steering_tell(bench, 16, (struct news){900, 1e7});
    steering_wait(bench, 1000);
    bench->bottlenecks.messages[MESSAGE_FORGED].total++;
    const char *expected = "{'feedback': {'accepted': 2, 'malformed': 0, 'forged': 1, 'old': 0},"
                           " 'feedback_nodes': {'1': {'ctv': 70, 'age_ms': 2500, 'stale': true},"
                           " '16': {'ctv': 900, 'age_ms': 1000, 'stale': false}}}";
    expect_fields(report(bench, REPORT_TOTAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL), expected);
    expect_fields(report(bench, REPORT_INTERVAL), "{'feedback': {'accepted': 0, 'forged': 0}}");
    expect_fields(report(bench, REPORT_TOTAL), expected);
    steering_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_load_above_a_value_takes_its_part_of_the_step_that_the_value_is_in),
        cmocka_unit_test(a_load_that_is_not_told_is_the_rate_times_the_threshold_over_the_value),
        cmocka_unit_test(an_expected_flow_counts_at_once_up_to_its_value),
        cmocka_unit_test(an_expected_flow_fades_as_the_nodes_average_takes_it_in),
        cmocka_unit_test(
            a_flow_expected_thousands_of_time_constants_after_the_feedback_overflows_nothing),
        cmocka_unit_test(feedback_is_fresh_for_exactly_the_time_out),
        cmocka_unit_test(the_report_has_each_node_that_was_heard_and_counts_messages_by_their_fate),
    };
    return cmocka_run_group_tests_name("bottlenecks", tests, NULL, NULL);
}
