/* Random networks against the definition of the ideal, and against a search for the optimum. */
#include "policy/calculus.h"
#include "tests/unit/policy_testing.h"

#define MAX_FLOWS 8
#define SLACK     1e-6
#define ROUNDS    1500

struct example {
    struct network network;
    struct ideal_link links[MAX_OPTIMUM_LINKS];
    struct ideal_flow flows[MAX_FLOWS];
    struct tvf tvfs[MAX_FLOWS];
    struct tvf_point points[MAX_FLOWS][MAX_RANDOM_POINTS];
};

static void make_example(struct example *example, struct random *random, unsigned links,
                         unsigned flows, bool with_costs)
{
    static const double costs[] = {1, 1, 1, 2, 4, 0.5, 1.3, 3};
    *example = (struct example){{.links = example->links,
                                 .link_count = links,
                                 .flows = example->flows,
                                 .flow_count = flows}};
    for (size_t link = 0; link < links; link++)
        example->network.links[link].capacity_bps = 1e6 * (1 + pick_below(random, 10));
    for (size_t i = 0; i < flows; i++) {
        struct ideal_flow *flow = &example->flows[i];
        example->tvfs[i] = random_tvf(random, example->points[i]);
        flow->tvf = &example->tvfs[pick_below(random, (unsigned)i + 1)];
        flow->count = 1 + pick_below(random, 5);
        flow->demand_bps = pick_below(random, 2) ? INFINITY : 3e6 * random_unit(random);
        unsigned route = 1 + pick_below(random, (1U << links) - 1);
        for (size_t link = 0; link < links; link++) {
            double cost = with_costs ? costs[pick_below(random, COUNT_OF(costs))] : 1;
            if (route >> link & 1)
                flow->hops[flow->hop_count++] = (struct hop){link, cost};
        }
    }
}

static void check_flow(const struct network *network, const struct ideal_flow *flow)
{
    double threshold = 0;
    for (size_t link = 0; link < network->link_count; link++)
        threshold = fmax(threshold, network->links[link].ctv * calculus_cost(flow, link));
    double least_bps = fmin(flow->demand_bps, tvf_rate_above(flow->tvf, threshold * (1 + SLACK)));
    double most_bps = threshold > 0 ? tvf_rate_at(flow->tvf, threshold * (1 - SLACK)) : INFINITY;
    assert_true(flow->rate_bps >= least_bps * (1 - SLACK));
    assert_true(flow->rate_bps <= fmin(flow->demand_bps, most_bps) * (1 + SLACK) + SLACK);
    if (flow->bottleneck == NO_LINK) {
        assert_relative(flow->rate_bps, flow->demand_bps, SLACK);
        return;
    }
    const struct ideal_link *bottleneck = &network->links[flow->bottleneck];
    assert_true(calculus_cost(flow, flow->bottleneck) > 0);
    assert_relative(bottleneck->load_bps, bottleneck->capacity_bps, SLACK);
}

static void check_link(const struct network *network, size_t index)
{
    const struct ideal_link *link = &network->links[index];
    double load_bps = 0;
    for (size_t i = 0; i < network->flow_count; i++)
        load_bps += network->flows[i].count * calculus_cost(&network->flows[i], index) *
                    network->flows[i].rate_bps;
    assert_relative(link->load_bps, load_bps, SLACK);
    assert_true(load_bps <= link->capacity_bps * (1 + SLACK));
    if (link->ctv > 0)
        assert_relative(load_bps, link->capacity_bps, SLACK);
}

static void every_flow_is_held_by_its_highest_threshold(void **state)
{
    (void)state;
    struct random random = {1};
    for (unsigned round = 0; round < ROUNDS; round++) {
        struct example example;
        make_example(&example, &random, 1 + round % 5, 1 + pick_below(&random, MAX_FLOWS),
                     round % 3);
        assert_true(calculus_solve(&example.network));
        for (size_t i = 0; i < example.network.flow_count; i++)
            check_flow(&example.network, &example.flows[i]);
        for (size_t link = 0; link < example.network.link_count; link++)
            check_link(&example.network, link);
    }
}

/* The most that the flow can have beside the other's rate. */
static double room_for(const struct network *network, const struct ideal_flow *flow,
                       const struct ideal_flow *other)
{
    double rate_bps = flow->demand_bps;
    for (size_t link = 0; link < network->link_count; link++) {
        double left_bps = network->links[link].capacity_bps -
                          other->count * calculus_cost(other, link) * other->rate_bps;
        if (calculus_cost(flow, link) > 0)
            rate_bps =
                fmin(rate_bps, fmax(left_bps, 0) / (flow->count * calculus_cost(flow, link)));
    }
    return rate_bps;
}

static double value_with_first_at(struct network *network, double rate_bps)
{
    network->flows[0].rate_bps = rate_bps;
    network->flows[1].rate_bps = room_for(network, &network->flows[1], &network->flows[0]);
    return calculus_total_value(network);
}

/* For two flows the value is concave in the first one's rate, so a ternary search finds its top. */
static void the_optimum_equals_that_of_a_direct_search(void **state)
{
    (void)state;
    struct random random = {2};
    for (unsigned round = 0; round < 300; round++) {
        struct example example;
        struct network *network = &example.network;
        make_example(&example, &random, 1 + round % 4, 2, true);
        assert_true(calculus_solve(network));
        double optimum = calculus_optimal_value(network);

        example.flows[1].rate_bps = 0;
        double low = 0, high = room_for(network, &example.flows[0], &example.flows[1]);
        for (int step = 0; step < 100; step++) {
            double third = (high - low) / 3;
            if (value_with_first_at(network, low + third) <
                value_with_first_at(network, high - third))
                low += third;
            else
                high -= third;
        }
        assert_relative(optimum, value_with_first_at(network, low), 1e-7);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_flow_is_held_by_its_highest_threshold),
        cmocka_unit_test(the_optimum_equals_that_of_a_direct_search),
    };
    return cmocka_run_group_tests_name("calculus", tests, NULL, NULL);
}
