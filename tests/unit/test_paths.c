/* Load balancing in closed loop with real nodes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/feedback_loop.h"

#define RULES "rules: [{proto: udp, class: all, per: dport}]\n"

static const char equal_weights[] = "classes: {all: {weight: 1}}\n" RULES;
static const char slope_minus_four[] =
    "classes: {all: {tvf: [[200kbit, 1e8], [20mbit, 1]]}}\n" RULES;

static struct loop *parallel(const char *policy, const double *rates_bps, size_t paths, int flows,
                             double flow_bps)
{
    struct loop *loop = loop_create(policy, CARRIER_WIDE, paths == 2 ? "paths=2" : "paths=3");
    for (size_t i = 0; i < paths; i++)
        loop_add_node(loop, rates_bps[i], "mode=drop-smallest");
    for (int i = 0; i < flows; i++)
        loop_add_source(loop, flow_bps, 1000);
    return loop;
}

static size_t flows_on(const struct loop *loop, size_t node)
{
    size_t count = 0;
    for (size_t i = 0; i < loop->source_count; i++)
        count += loop->sources[i].node == node;
    return count;
}

static double total_value(const struct loop *loop)
{
    double value = 0;
    for (size_t i = 0; i < loop->source_count; i++)
        value += tvf_integral(&marker_classes(loop->marker)->policy->classes[0].tvf,
                              loop->sources[i].received_bps);
    return value;
}

static void assert_at_rest(struct loop *loop)
{
    int64_t moves = loop_count(loop, "flows_moved");
    loop_run(loop, 15);
    assert_int_equal(loop_count(loop, "flows_moved"), moves);
}

static void flows_follow_the_capacity_and_deliver_more_than_an_even_split(void **state)
{
    (void)state;
    struct loop *loop = parallel(equal_weights, (double[]){6e6, 6e6}, 2, 24, 700e3);
    loop->nodes[0].muted = loop->nodes[1].muted = true;
    loop_set_rate(loop, 0, 9e6);
    loop_set_rate(loop, 1, 3e6);
    loop_run(loop, 5);
    assert_int_equal(flows_on(loop, 0), 12);
    double even_value = total_value(loop);

    loop->nodes[0].muted = loop->nodes[1].muted = false;
    loop_run(loop, 10);
    assert_at_rest(loop);
    assert_int_equal(flows_on(loop, 0), 18);
    assert_int_equal(loop_count(loop, "flows_moved"), 6);
    assert_float_equal(loop_feedback(loop, 0).ctv / loop_feedback(loop, 1).ctv, 1, 0.1);
    /* 24 flows at 500 kbit/s, against 12 at 700 and 12 at 250, under V = 1e10 / b. */
    double gain = 1e10 * (24 * log(500) - 12 * log(700) - 12 * log(250));
    assert_float_equal((total_value(loop) - even_value) / gain, 1, 0.05);
    loop_destroy(loop);
}

static void a_flow_that_would_only_swap_the_thresholds_stays(void **state)
{
    (void)state;
    const char *policies[] = {equal_weights, slope_minus_four};
    for (size_t i = 0; i < COUNT_OF(policies); i++) {
        struct loop *loop = parallel(policies[i], (double[]){2e6, 2e6}, 2, 5, 1.5e6);
        loop_run(loop, 30);
        assert_int_equal(loop_count(loop, "flows_moved"), 0);
        loop_destroy(loop);
    }
}

/* Five flows at 1 Mbit/s and one at 0.5 are worth more than six at 0.83: 0.5 > 0.83^6. */
static void a_move_that_would_lose_value_is_not_made(void **state)
{
    (void)state;
    struct loop *loop = parallel(equal_weights, (double[]){5e6, 1e6}, 2, 6, 1.3e6);
    loop_run(loop, 10);
    loop_set_rate(loop, 1, 0.5e6);
    loop_run(loop, 10);
    assert_int_equal(flows_on(loop, 1), 1);
    loop_destroy(loop);
}

static void an_idle_path_is_given_what_it_has_room_for(void **state)
{
    (void)state;
    struct loop *loop = parallel(equal_weights, (double[]){10e6, 10e6}, 2, 16, 500e3);
    loop_run(loop, 5);
    assert_int_equal(loop_count(loop, "flows_moved"), 0);
    loop_set_rate(loop, 0, 1.7e6);
    loop_run(loop, 15);
    assert_at_rest(loop);
    for (size_t i = 0; i < loop->source_count; i++)
        assert_int_equal(loop->sources[i].lost, 0);
    loop_destroy(loop);
}

static void a_silent_path_is_left_and_taken_up_again(void **state)
{
    (void)state;
    struct loop *loop = parallel(equal_weights, (double[]){3e6, 3e6}, 2, 12, 700e3);
    loop_run(loop, 3);
    loop->nodes[1].muted = true;
    loop_run(loop, 2.5);
    assert_int_equal(flows_on(loop, 1), 0);
    loop->nodes[1].muted = false;
    loop_run(loop, 15);
    assert_int_equal(flows_on(loop, 1), 6);
    loop_destroy(loop);
}

static void flows_stay_when_all_feedback_stops_and_comes_back(void **state)
{
    (void)state;
    struct loop *loop = parallel(equal_weights, (double[]){3e6, 3e6}, 2, 12, 700e3);
    loop_run(loop, 3);
    loop->nodes[0].muted = loop->nodes[1].muted = true;
    loop_run(loop, 5);
    loop->nodes[0].muted = false;
    loop_run(loop, 1);
    loop->nodes[1].muted = false;
    loop_run(loop, 5);
    assert_int_equal(loop_count(loop, "flows_moved"), 0);
    loop_destroy(loop);
}

/* At rest no flow can gain by moving: (flows + 1) / rate there is no less than flows / rate here.
 */
static void any_three_paths_come_to_rest_within_one_flow_of_even(void **state)
{
    (void)state;
    struct random random = {7};
    for (int trial = 0; trial < 6; trial++) {
        double rates_bps[] = {3e6, 3e6, 3e6};
        struct loop *loop =
            parallel(trial % 2 ? slope_minus_four : equal_weights, rates_bps, 3, 18, 900e3);
        loop_run(loop, 1);
        for (size_t i = 0; i < 3; i++)
            loop_set_rate(loop, i, rates_bps[i] = 1.5e6 + 3e6 * random_unit(&random));
        loop_run(loop, 20);
        assert_at_rest(loop);
        for (size_t from = 0; from < 3; from++) {
            for (size_t to = 0; to < 3; to++)
                assert_true((double)flows_on(loop, from) / rates_bps[from] <
                            1.15 * (double)(flows_on(loop, to) + 1) / rates_bps[to]);
        }
        loop_destroy(loop);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flows_follow_the_capacity_and_deliver_more_than_an_even_split),
        cmocka_unit_test(a_flow_that_would_only_swap_the_thresholds_stays),
        cmocka_unit_test(a_move_that_would_lose_value_is_not_made),
        cmocka_unit_test(an_idle_path_is_given_what_it_has_room_for),
        cmocka_unit_test(a_silent_path_is_left_and_taken_up_again),
        cmocka_unit_test(flows_stay_when_all_feedback_stops_and_comes_back),
        cmocka_unit_test(any_three_paths_come_to_rest_within_one_flow_of_even),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
