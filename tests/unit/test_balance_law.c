/* Resource balancing, against the flow calculus and in closed loop with real nodes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/feedback/balance_law.h"
#include "tests/unit/feedback_loop.h"

static struct balance even_split(size_t count, double budget_bps)
{
    struct balance balance = {budget_bps, 1e5, 0.1, .count = count};
    for (size_t i = 0; i < count; i++)
        balance.nodes[i] = (struct balanced_node){true, floor(budget_bps / (double)count)};
    return balance;
}

/* Returns true if a rate changed. */
static bool run_round(struct balance *balance)
{
    bool changed = false;
    double sum_bps = 0;
    balance_round(balance);
    for (struct balanced_node *node = balance->nodes; node < balance->nodes + balance->count;
         node++) {
        changed |= node->next_bps != node->rate_bps;
        assert_true(node->answered ? node->next_bps >= balance->min_rate_bps
                                   : node->next_bps == node->rate_bps);
        sum_bps += node->rate_bps = node->next_bps;
    }
    assert_true(sum_bps <= balance->budget_bps);
    return changed;
}

/* n flows with V = (1 Gbit/s / b)^slope share a rate C at the threshold V(C / n). */
static int rounds_to_rest(struct balance *balance, const double *flows, double slope)
{
    int rounds = 0;
    size_t count = balance->count;
    do {
        for (size_t i = 0; i < count; i++)
            balance->nodes[i].ctv = pow(1e9 * flows[i] / balance->nodes[i].rate_bps, slope);
    } while (run_round(balance) && ++rounds < 1000);
    return rounds;
}

static void rates_come_to_rest_in_proportion_to_the_flows_whatever_the_slope(void **state)
{
    (void)state;
    struct random random = {1};
    for (int trial = 0; trial < 500; trial++) {
        double slope = 0.5 * exp2(4 * random_unit(&random));
        struct balance balance = even_split(2 + random_bits(&random) % 7, 100e6);
        double flows[8] = {0};
        double all_flows = 0;
        for (size_t i = 0; i < balance.count; i++)
            all_flows += flows[i] = (double)(1 + random_bits(&random) % 30);
        assert_in_range(rounds_to_rest(&balance, flows, slope), 0, 25);
        for (size_t i = 0; i < balance.count; i++) {
            double ideal_bps = 100e6 * flows[i] / all_flows;
            assert_true(fabs(slope * log(balance.nodes[i].rate_bps / ideal_bps)) <= log(1.1));
        }
    }
}

static void a_node_at_its_minimum_does_not_keep_the_others_busy(void **state)
{
    (void)state;
    struct balance balance = even_split(3, 30e6);
    balance.min_rate_bps = 5e6;
    assert_in_range(rounds_to_rest(&balance, (double[8]){1, 20, 30}, 1), 1, 25);
    assert_int_equal(balance.nodes[0].rate_bps, 5e6);
    assert_float_equal(balance.nodes[1].rate_bps, 10e6, 0.6e6);
}

static void a_node_without_a_threshold_keeps_a_little_more_than_its_load(void **state)
{
    (void)state;
    struct balance balance = even_split(2, 20e6);
    balance.nodes[0].load_bps = 2e6;
    assert_in_range(rounds_to_rest(&balance, (double[8]){0, 10}, 1), 1, 25);
    assert_in_range(balance.nodes[0].rate_bps, 2.2e6, 2.43e6);
    assert_in_range(balance.nodes[0].rate_bps + balance.nodes[1].rate_bps, 20e6 - 2, 20e6);
}

static void nothing_moves_while_no_node_is_congested(void **state)
{
    (void)state;
    struct balance balance = even_split(2, 20e6);
    balance.nodes[0].load_bps = 9e6;
    assert_false(run_round(&balance));
}

static void rates_that_do_not_add_up_are_scaled_to_the_budget(void **state)
{
    (void)state;
    for (int scale = 1; scale <= 100; scale *= 10) {
        struct balance balance = even_split(2, 20e6);
        balance.nodes[0].rate_bps = 1e6 * scale;
        balance.nodes[1].rate_bps = 3e6 * scale;
        assert_true(run_round(&balance));
        assert_int_equal(balance.nodes[0].rate_bps, 5e6);
        assert_int_equal(balance.nodes[1].rate_bps, 15e6);
    }
}

static void any_measurements_keep_the_budget_the_minimum_and_a_silent_nodes_rate(void **state)
{
    (void)state;
    struct random random = {2};
    for (int trial = 0; trial < 200; trial++) {
        struct balance balance = even_split(2 + random_bits(&random) % (MAX_BALANCED_NODES - 1),
                                            pow(10, 7 + 6 * random_unit(&random)));
        for (int round = 0; round < 50; round++) {
            for (size_t i = 0; i < balance.count; i++) {
                struct balanced_node *node = &balance.nodes[i];
                node->answered = random_chance(&random, 0.8);
                node->ctv = random_chance(&random, 0.3) ? 0 : pow(10, 9 * random_unit(&random));
                node->load_bps = 2 * node->rate_bps * random_unit(&random);
            }
            run_round(&balance);
        }
    }
}

static double measure_and_balance(struct loop *loop, struct balance *balance, bool *changed)
{
    loop_run(loop, 2);
    for (size_t i = 0; i < 2; i++)
        balance->nodes[i].ctv = loop_feedback(loop, i).ctv;
    *changed = run_round(balance);
    for (size_t i = 0; i < 2; i++)
        loop_set_rate(loop, i, balance->nodes[i].rate_bps);
    double value = 0;
    for (size_t i = 0; i < loop->source_count; i++)
        value += tvf_integral(&marker_classes(loop->marker)->policy->classes[0].tvf,
                              loop->sources[i].received_bps);
    return value;
}

static void real_nodes_reach_equal_thresholds_and_deliver_more_value(void **state)
{
    (void)state;
    struct loop *loop = loop_create("classes: {all: {weight: 1}}\n"
                                    "rules: [{proto: udp, class: all, per: dport}]\n",
                                    CARRIER_DSCP, "");
    struct balance balance = even_split(2, 8e6);
    loop_add_node(loop, 4e6, "mode=drop-smallest");
    loop_add_node(loop, 4e6, "mode=pvpie");
    for (int i = 0; i < 8; i++)
        loop_add_source(loop, 2.5e6, 1000)->node = i < 2;
    loop_run(loop, 4);

    bool changed = false;
    double even_value = measure_and_balance(loop, &balance, &changed);
    double value = 0;
    for (int round = 0; round < 20; round++) {
        value = measure_and_balance(loop, &balance, &changed);
        assert_true(round < 10 || !changed);
    }
    assert_float_equal(balance.nodes[0].ctv / balance.nodes[1].ctv, 1, 0.1);
    assert_float_equal(balance.nodes[0].rate_bps, 6e6, 0.2e6);
    /* Eight flows at 1 Mbit/s, against six at 2/3 and two at 2, under V = 1e10 / b. */
    assert_float_equal((value - even_value) / (1e10 * (-6 * log(2.0 / 3) - 2 * log(2))), 1, 0.2);
    loop_destroy(loop);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rates_come_to_rest_in_proportion_to_the_flows_whatever_the_slope),
        cmocka_unit_test(a_node_at_its_minimum_does_not_keep_the_others_busy),
        cmocka_unit_test(a_node_without_a_threshold_keeps_a_little_more_than_its_load),
        cmocka_unit_test(nothing_moves_while_no_node_is_congested),
        cmocka_unit_test(rates_that_do_not_add_up_are_scaled_to_the_budget),
        cmocka_unit_test(any_measurements_keep_the_budget_the_minimum_and_a_silent_nodes_rate),
        cmocka_unit_test(real_nodes_reach_equal_thresholds_and_deliver_more_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
