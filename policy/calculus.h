/*
 * The flow calculus (PPV paper, III-C), for several links and with transmission costs (III-D).
 * In the ideal, each link l has an Effective Congestion Threshold Value t(l), and a flow gets
 *
 *     min(demand, V^-1(max over its route of t(l) * cost(l)))
 *
 * where no link is overloaded and only a full link has t(l) > 0. Traffic whose effective value
 * equals the threshold, 0 included, gets through in proportion to what is offered at that value.
 */
#ifndef PPV_CALCULUS_H
#define PPV_CALCULUS_H

#include "policy/tvf.h"

#define MAX_LINKS 32
#define NO_LINK   SIZE_MAX

struct ideal_link {
    double capacity_bps;

    double ctv;
    double load_bps; /* costs included */
};

/* `count` flows that are alike. */
struct ideal_flow {
    const struct tvf *tvf;
    double count;
    double demand_bps;       /* INFINITY for a greedy flow */
    double costs[MAX_LINKS]; /* 0 for a link off its route, which has at least one */

    double rate_bps;   /* of one flow */
    size_t bottleneck; /* NO_LINK if it gets its demand */
};

struct network {
    struct ideal_link links[MAX_LINKS];
    size_t link_count;
    struct ideal_flow *flows;
    size_t flow_count;
};

/* Fills in the second part of each link and flow. False if the thresholds did not settle. */
bool calculus_solve(struct network *network);

/* The value delivered each second at the flows' `rate_bps`. */
double calculus_total_value(const struct network *network);

/* The most that any rates could deliver on these routes (VI-D). The network must be solved. */
double calculus_optimal_value(const struct network *network);

#endif
