/*
 * The flow calculus (PPV paper, III-C), for several links and with transmission costs (III-D).
 * In the ideal, each link l has an Effective Congestion Threshold Value t(l), and a flow gets
 *
 *     min(demand, V^-1(max over its route of t(l) * cost(l)))
 *
 * where no link is overloaded and only a full link has t(l) > 0. Traffic whose effective value
 * equals the threshold, 0 included, gets through in proportion to what is offered at that value.
 *
 * A group counts as one flow, and divides what it gets by the same rule, with its members' TVFs.
 */
#ifndef PPV_CALCULUS_H
#define PPV_CALCULUS_H

#include "policy/ideal_network.h"

/* The search for the optimum takes time by the fourth power of this. */
#define MAX_OPTIMUM_LINKS 32

/* 0 for a link off its route. */
double calculus_cost(const struct ideal_flow *flow, size_t link);

/* Fills in the second part of each link and flow. False if the thresholds did not settle. */
bool calculus_solve(struct network *network);

/* The value delivered each second at the flows' `rate_bps`. */
double calculus_total_value(const struct network *network);

/*
 * The most that any rates could deliver on these routes (VI-D). The network must be solved. NAN if
 * it has several links and a group, or more than MAX_OPTIMUM_LINKS.
 */
double calculus_optimal_value(const struct network *network);

#endif
