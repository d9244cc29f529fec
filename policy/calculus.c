/*
 * Each link in turn sets its threshold as if the other links' allowances were the flows' demands.
 * With equal costs this is max-min fairness in values, and every round settles one more link for
 * good. With costs that differ along a route the thresholds only approach their fixed point.
 */
#include "policy/calculus.h"

#include <math.h>
#include <stdlib.h>

/* Beyond every effective value that a policy and a cost can give. */
#define LOWEST_THRESHOLD  1e-40
#define HIGHEST_THRESHOLD 1e40
/* Values this close, relatively, are a tie: V/r is subject to rounding. */
#define TIE_WIDTH  1e-13
#define TOLERANCE  1e-10
#define HALVINGS   64
#define MAX_ROUNDS 20000

/* One flow's claim on the link whose threshold is being set. */
struct claim {
    const struct ideal_flow *flow;
    double *allowance_bps;
    double cost;
    double limit_bps; /* from its demand and the other links */
    double sure_bps;  /* its traffic above the threshold */
    double tied_bps;  /* its traffic at the threshold */
};

struct solver {
    struct network *network;
    double (*allowances_bps)[MAX_LINKS]; /* the rate that each link would let each flow have */
    double greedy_offer_bps;             /* what a greedy flow sends at the value 0 */
    struct claim *claims;
    size_t claim_count;
};

static double limit_without(const struct solver *solver, size_t flow, size_t skipped_link)
{
    double limit_bps = solver->network->flows[flow].demand_bps;
    for (size_t link = 0; link < solver->network->link_count; link++) {
        if (link != skipped_link)
            limit_bps = fmin(limit_bps, solver->allowances_bps[flow][link]);
    }
    return limit_bps;
}

static void gather_claims(struct solver *solver, size_t link)
{
    solver->claim_count = 0;
    for (size_t i = 0; i < solver->network->flow_count; i++) {
        const struct ideal_flow *flow = &solver->network->flows[i];
        if (flow->costs[link] > 0 && flow->count > 0)
            solver->claims[solver->claim_count++] =
                (struct claim){flow, &solver->allowances_bps[i][link], flow->costs[link],
                               limit_without(solver, i, link)};
    }
}

static double rate_above(const struct claim *claim, double threshold)
{
    return fmin(claim->flow->demand_bps, tvf_rate_above(claim->flow->tvf, threshold * claim->cost));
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
    for (size_t i = 0; i < solver->claim_count; i++)
        load_bps += load_of(&solver->claims[i], rate_at(&solver->claims[i], level));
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
    for (struct claim *claim = solver->claims; claim < solver->claims + solver->claim_count;
         claim++) {
        claim->sure_bps = rate_above(claim, threshold * (1 + TIE_WIDTH));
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
    for (size_t i = 0; i < solver->claim_count; i++)
        load_bps += load_of(&solver->claims[i], INFINITY);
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
    split_claims(solver, link->ctv);
    double fraction = congested ? bisect(solver, rate_with_ties, link->capacity_bps, 1e-40, 1) : 1;

    double moved_bps = 0;
    for (struct claim *claim = solver->claims; claim < solver->claims + solver->claim_count;
         claim++) {
        double old_bps = *claim->allowance_bps;
        double new_bps = congested ? rate_with_ties(claim, fraction) : INFINITY;
        moved_bps += fabs(load_of(claim, new_bps) - load_of(claim, old_bps));
        if (step < 1 && fmin(old_bps, new_bps) < claim->limit_bps)
            new_bps = step * fmin(new_bps, claim->limit_bps) +
                      (1 - step) * fmin(old_bps, claim->limit_bps);
        *claim->allowance_bps = new_bps;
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
        for (size_t link = 0; link < network->link_count; link++) {
            if (flow->costs[link] > 0)
                offer_bps = fmax(offer_bps, network->links[link].capacity_bps / flow->costs[link]);
        }
    }
    return offer_bps;
}

static void record_flow(const struct solver *solver, size_t index)
{
    struct network *network = solver->network;
    struct ideal_flow *flow = &network->flows[index];
    flow->rate_bps = flow->count > 0 ? limit_without(solver, index, NO_LINK) : 0;
    flow->bottleneck = NO_LINK;
    for (size_t link = network->link_count; link-- > 0;) {
        network->links[link].load_bps += flow->count * flow->costs[link] * flow->rate_bps;
        if (solver->allowances_bps[index][link] == flow->rate_bps &&
            flow->rate_bps < flow->demand_bps * (1 - TOLERANCE))
            flow->bottleneck = link;
    }
}

bool calculus_solve(struct network *network)
{
    struct solver solver = {
        .network = network,
        .allowances_bps = xcalloc(network->flow_count, sizeof *solver.allowances_bps),
        .greedy_offer_bps = greedy_offer(network),
        .claims = xcalloc(network->flow_count, sizeof *solver.claims),
    };
    for (size_t link = 0; link < network->link_count; link++) {
        network->links[link].load_bps = 0;
        for (size_t flow = 0; flow < network->flow_count; flow++)
            solver.allowances_bps[flow][link] = INFINITY;
    }
    bool settled = settle(&solver);
    for (size_t flow = 0; flow < network->flow_count; flow++)
        record_flow(&solver, flow);
    free(solver.allowances_bps);
    free(solver.claims);
    return settled;
}

double calculus_total_value(const struct network *network)
{
    double value = 0;
    for (const struct ideal_flow *flow = network->flows;
         flow < network->flows + network->flow_count; flow++)
        value += flow->count * tvf_integral(flow->tvf, flow->rate_bps);
    return value;
}
