/*
 * Each link in turn sets its threshold as if the other links' allowances were the flows' demands.
 * With equal costs this is max-min fairness in values, and every round settles one more link for
 * good. With costs that differ along a route the thresholds only approach their fixed point.
 */
#include "policy/calculus.h"

#include <math.h>
#include <stdlib.h>

#include "policy/calculus_groups.h"

/* Beyond every effective value that a policy and a cost can give. */
#define LOWEST_THRESHOLD  1e-40
#define HIGHEST_THRESHOLD 1e40
/* Values this close, relatively, are a tie: V/r is subject to rounding. */
#define TIE_WIDTH  1e-13
#define TOLERANCE  1e-10
#define HALVINGS   64
#define MAX_ROUNDS 20000

/* One flow's claim on one link. */
struct claim {
    const struct ideal_flow *flow;
    struct member *member;
    struct claim *next; /* on that link */
    double cost;
    double allowance_bps; /* the rate that the link would let it have */
    double limit_bps;     /* from its demand and the other links */
    double sure_bps;      /* its traffic above the threshold */
    double tied_bps;      /* its traffic at the threshold */
};

struct solver {
    struct network *network;
    struct member *members;
    struct claim (*by_flow)[MAX_HOPS]; /* like its hops */
    struct claim **by_link;            /* the first */
    struct claim *claims;              /* the first on the link whose threshold is being set */
    double greedy_offer_bps;           /* what a greedy flow sends at the value 0 */
};

double calculus_cost(const struct ideal_flow *flow, size_t link)
{
    for (size_t i = 0; i < flow->hop_count; i++) {
        if (flow->hops[i].link == link)
            return flow->hops[i].cost;
    }
    return 0;
}

static double limit_without(const struct solver *solver, size_t index, size_t skipped_link)
{
    const struct ideal_flow *flow = &solver->network->flows[index];
    double limit_bps = flow->demand_bps;
    for (size_t i = 0; i < flow->hop_count; i++) {
        if (flow->hops[i].link != skipped_link)
            limit_bps = fmin(limit_bps, solver->by_flow[index][i].allowance_bps);
    }
    return limit_bps;
}

/* Members of a group that are on other links count too, with the rates that they have there. */
static void gather_claims(struct solver *solver, size_t link)
{
    const struct network *network = solver->network;
    solver->claims = solver->by_link[link];
    for (struct claim *claim = solver->claims; claim; claim = claim->next)
        claim->limit_bps = limit_without(solver, (size_t)(claim->flow - network->flows), link);
    for (size_t i = 0; network->group_count > 0 && i < network->flow_count; i++)
        solver->members[i].limit_bps = limit_without(solver, i, link);
    members_add_up(solver->members, network);
}

static double rate_above(const struct claim *claim, double threshold)
{
    return fmin(claim->flow->demand_bps, member_rate_above(claim->member, threshold * claim->cost));
}

static double load_of(const struct claim *claim, double rate_bps)
{
    return claim->flow->count * claim->cost * fmin(rate_bps, claim->limit_bps);
}

/* The rate if this fraction of the tied traffic gets through. */
static double rate_with_ties(const struct claim *claim, double fraction)
{
    return claim->sure_bps + fraction * claim->tied_bps;
}

typedef double rate_function(const struct claim *claim, double level);

static double load_at(const struct solver *solver, rate_function *rate_at, double level)
{
    double load_bps = 0;
    for (const struct claim *claim = solver->claims; claim; claim = claim->next)
        load_bps += load_of(claim, rate_at(claim, level));
    return load_bps;
}

/*
 * The level nearest to `overloads` at which the traffic fits. On a logarithmic scale, since the
 * offer may be any number of times the room.
 */
static double bisect(const struct solver *solver, rate_function *rate_at, double capacity_bps,
                     double fits, double overloads)
{
    for (int i = 0; i < HALVINGS; i++) {
        double middle = sqrt(fits * overloads);
        *(load_at(solver, rate_at, middle) > capacity_bps ? &overloads : &fits) = middle;
    }
    return fits;
}

/* The lowest threshold above which the traffic fits. */
static double find_threshold(const struct solver *solver, double capacity_bps)
{
    if (load_at(solver, rate_above, 0) <= capacity_bps)
        return 0;
    return bisect(solver, rate_above, capacity_bps, HIGHEST_THRESHOLD, LOWEST_THRESHOLD);
}

static void split_claims(struct solver *solver, double threshold)
{
    for (struct claim *claim = solver->claims; claim; claim = claim->next)
        claim->sure_bps = rate_above(claim, threshold * (1 + TIE_WIDTH));
    for (struct claim *claim = solver->claims; claim; claim = claim->next) {
        if (threshold > 0)
            claim->tied_bps = rate_above(claim, threshold * (1 - TIE_WIDTH)) - claim->sure_bps;
        else if (isinf(claim->flow->demand_bps))
            claim->tied_bps = solver->greedy_offer_bps;
        else
            claim->tied_bps = claim->flow->demand_bps - claim->sure_bps;
    }
}

static bool is_congested(const struct solver *solver, double capacity_bps)
{
    double load_bps = 0;
    for (const struct claim *claim = solver->claims; claim; claim = claim->next)
        load_bps += load_of(claim, INFINITY);
    return load_bps > capacity_bps * (1 + TOLERANCE);
}

/*
 * Moves the link's allowances by `step` of the way to those that fill it. Returns how far the
 * flows' rates were from there, as a part of the capacity.
 */
static double update_link(struct solver *solver, size_t index, double step)
{
    struct ideal_link *link = &solver->network->links[index];
    gather_claims(solver, index);
    bool congested = is_congested(solver, link->capacity_bps);
    link->ctv = congested ? find_threshold(solver, link->capacity_bps) : 0;
    if (congested)
        split_claims(solver, link->ctv);
    double fraction = congested ? bisect(solver, rate_with_ties, link->capacity_bps, 1e-40, 1) : 1;

    double moved_bps = 0;
    for (struct claim *claim = solver->claims; claim; claim = claim->next) {
        double old_bps = claim->allowance_bps;
        double new_bps = congested ? rate_with_ties(claim, fraction) : INFINITY;
        moved_bps += fabs(load_of(claim, new_bps) - load_of(claim, old_bps));
        if (step < 1 && fmin(old_bps, new_bps) < claim->limit_bps)
            new_bps = step * fmin(new_bps, claim->limit_bps) +
                      (1 - step) * fmin(old_bps, claim->limit_bps);
        claim->allowance_bps = new_bps;
    }
    return moved_bps / link->capacity_bps;
}

static bool settle(struct solver *solver)
{
    size_t link_count = solver->network->link_count;
    for (size_t round = 0; round < MAX_ROUNDS; round++) {
        /* Full steps can circle around the fixed point. */
        double step = round < 2 * link_count + 8 ? 1 : 0.5;
        double distance = 0;
        for (size_t link = 0; link < link_count; link++)
            distance += update_link(solver, link, step);
        if (distance < 10 * TOLERANCE)
            return true;
    }
    return false;
}

/* As much as any link could carry or any other flow offers. */
static double greedy_offer(const struct network *network)
{
    double offer_bps = 0;
    for (const struct ideal_flow *flow = network->flows;
         flow < network->flows + network->flow_count; flow++) {
        if (isfinite(flow->demand_bps))
            offer_bps = fmax(offer_bps, flow->demand_bps);
        for (const struct hop *hop = flow->hops; hop < flow->hops + flow->hop_count; hop++)
            offer_bps = fmax(offer_bps, network->links[hop->link].capacity_bps / hop->cost);
    }
    return offer_bps;
}

static void record_flow(const struct solver *solver, size_t index)
{
    struct network *network = solver->network;
    struct ideal_flow *flow = &network->flows[index];
    flow->rate_bps = flow->count > 0 ? limit_without(solver, index, NO_LINK) : 0;
    flow->bottleneck = NO_LINK;
    for (size_t i = 0; i < flow->hop_count; i++) {
        const struct hop *hop = &flow->hops[i];
        network->links[hop->link].load_bps += flow->count * hop->cost * flow->rate_bps;
        if (solver->by_flow[index][i].allowance_bps == flow->rate_bps &&
            flow->rate_bps < flow->demand_bps * (1 - TOLERANCE))
            flow->bottleneck = MIN(flow->bottleneck, hop->link);
    }
}

static void stake_claims(struct solver *solver, size_t index)
{
    const struct ideal_flow *flow = &solver->network->flows[index];
    for (size_t i = 0; i < flow->hop_count; i++) {
        struct claim **first = &solver->by_link[flow->hops[i].link];
        solver->by_flow[index][i] =
            (struct claim){flow, &solver->members[index], *first, flow->hops[i].cost, INFINITY};
        if (flow->count > 0)
            *first = &solver->by_flow[index][i];
    }
}

bool calculus_solve(struct network *network)
{
    struct solver solver = {
        .network = network,
        .members = members_create(network),
        .by_flow = xcalloc(network->flow_count, sizeof *solver.by_flow),
        .by_link = xcalloc(network->link_count, sizeof(struct claim *)),
        .greedy_offer_bps = greedy_offer(network),
    };
    for (size_t link = 0; link < network->link_count; link++)
        network->links[link].load_bps = 0;
    for (size_t flow = network->flow_count; flow-- > 0;)
        stake_claims(&solver, flow);
    bool settled = settle(&solver);
    for (size_t flow = 0; flow < network->flow_count; flow++)
        record_flow(&solver, flow);
    free(solver.members);
    free(solver.by_flow);
    free(solver.by_link);
    return settled;
}

double calculus_total_value(const struct network *network)
{
    struct member *members = members_create(network);
    for (size_t i = 0; i < network->flow_count; i++)
        members[i].limit_bps = network->flows[i].rate_bps;
    members_add_up(members, network);
    double value = 0;
    for (size_t i = 0; i < network->flow_count + network->group_count; i++) {
        if (!members[i].parent)
            value += members[i].count * tvf_integral(members[i].tvf, members[i].limit_bps);
    }
    free(members);
    return value;
}
