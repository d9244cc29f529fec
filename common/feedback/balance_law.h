/*
 * Resource balancing (PPV paper, VI-C): capacity moves to the nodes with the higher thresholds.
 * Each round, a node with a threshold T gets
 *
 *     rate * (T / the geometric mean of the thresholds) ^ gain
 *
 * and the rates are then scaled to the budget. Under TVFs of slope -1 a gain of 1 would get there
 * in one round. Steeper ones make the rates overshoot, and each time they do the gain is halved.
 */
#ifndef PPV_BALANCE_LAW_H
#define PPV_BALANCE_LAW_H

#include "common/base/base.h"

#define MAX_BALANCED_NODES 64

struct balanced_node {
    bool answered;   /* one that did not keeps its rate */
    double rate_bps; /* the most that it may have now */
    double ctv, load_bps;
    double next_bps; /* the outcome of a round, in whole bit/s */
    double error;    /* the law's own: ln(T / mean) */
};

/* Starts as all zeros, but for the settings and `count`. */
struct balance {
    double budget_bps;
    double min_rate_bps; /* at least 1, and at most an even share of the budget */
    double tolerance;    /* thresholds that differ by no more than this part are equal */
    double damping;      /* the law's own: the gain is the largest one over 2^damping */
    size_t count;
    struct balanced_node nodes[MAX_BALANCED_NODES];
};

/*
 * Sets every `next_bps`. Their sum is within the budget, unless the nodes that did not answer
 * leave the others less than their minimum.
 */
void balance_round(struct balance *balance);

#endif
