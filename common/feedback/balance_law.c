#include "common/feedback/balance_law.h"

#include <math.h>

#define MAX_GAIN    0.5
#define MAX_DAMPING 6
#define RECOVERY    0.5 /* of the damping, for each round that goes on in the same direction */
#define MAX_RATIO   16  /* of a threshold to the mean: more counts as this much */
/* A node without a threshold keeps this many times its load, so that it does not get one. */
#define HEADROOM 1.1

static bool is_congested(const struct balanced_node *node)
{
    return node->answered && node->ctv > 0;
}

static bool can_give(const struct balance *balance, const struct balanced_node *node)
{
    return node->rate_bps > ceil(balance->min_rate_bps);
}

/* What a node without a threshold could do without; 0 if that is too little to bother. */
static double spare_bps(const struct balance *balance, const struct balanced_node *node)
{
    double needed_bps = fmax(node->load_bps * HEADROOM, balance->min_rate_bps);
    return node->rate_bps > needed_bps * (1 + balance->tolerance) + 1 ? node->rate_bps - needed_bps
                                                                      : 0;
}

/* False if no node has a threshold that a node with capacity to give is clearly below. */
static bool is_uneven(const struct balance *balance)
{
    double highest = 0;
    double lowest = INFINITY;
    for (size_t i = 0; i < balance->count; i++) {
        const struct balanced_node *node = &balance->nodes[i];
        if (!node->answered)
            continue;
        highest = fmax(highest, node->ctv);
        if (is_congested(node) ? can_give(balance, node) : spare_bps(balance, node) > 0)
            lowest = fmin(lowest, node->ctv);
    }
    return highest > lowest * (1 + balance->tolerance);
}

static double mean_log_threshold(const struct balance *balance)
{
    double sum = 0;
    double rate_bps = 0;
    for (size_t i = 0; i < balance->count; i++) {
        const struct balanced_node *node = &balance->nodes[i];
        if (is_congested(node)) {
            sum += node->rate_bps * log(node->ctv);
            rate_bps += node->rate_bps;
        }
    }
    return sum / rate_bps;
}

/* Returns the gain. The rates overshot if the errors now point against the last ones. */
static double find_errors(struct balance *balance)
{
    double mean = mean_log_threshold(balance);
    double agreement = 0;
    for (size_t i = 0; i < balance->count; i++) {
        struct balanced_node *node = &balance->nodes[i];
        double error = is_congested(node) ? log(node->ctv) - mean : 0;
        error = fmin(fmax(error, -log(MAX_RATIO)), log(MAX_RATIO));
        agreement += error * node->error;
        node->error = error;
    }
    balance->damping = agreement < 0 ? fmin(balance->damping + 1, MAX_DAMPING)
                                     : fmax(balance->damping - RECOVERY, 0);
    return MAX_GAIN * exp2(-balance->damping);
}

static void step(struct balance *balance)
{
    double gain = find_errors(balance);
    for (size_t i = 0; i < balance->count; i++) {
        struct balanced_node *node = &balance->nodes[i];
        if (is_congested(node))
            node->next_bps *= exp(gain * node->error);
        else if (node->answered)
            node->next_bps -= MAX_GAIN * spare_bps(balance, node);
    }
}

static double next_sum_bps(const struct balance *balance)
{
    double sum_bps = 0;
    for (size_t i = 0; i < balance->count; i++)
        sum_bps += balance->nodes[i].next_bps;
    return sum_bps;
}

/* Scales the chosen nodes until the budget is used. Those that reach the minimum stay there. */
static void scale_to_budget(struct balance *balance, bool *chosen)
{
    double min_bps = ceil(balance->min_rate_bps);
    for (bool again = true; again;) {
        double chosen_bps = 0;
        for (size_t i = 0; i < balance->count; i++)
            chosen_bps += chosen[i] ? balance->nodes[i].next_bps : 0;
        double left_bps = balance->budget_bps - (next_sum_bps(balance) - chosen_bps);
        again = false;
        for (size_t i = 0; i < balance->count; i++) {
            double *next_bps = &balance->nodes[i].next_bps;
            if (!chosen[i])
                continue;
            *next_bps = fmax(*next_bps * left_bps / chosen_bps, min_bps);
            chosen[i] = *next_bps > min_bps;
            again |= !chosen[i];
        }
    }
    for (size_t i = 0; i < balance->count; i++) {
        if (balance->nodes[i].answered)
            balance->nodes[i].next_bps = floor(balance->nodes[i].next_bps);
    }
}

/* Rounding down leaves up to 1 bit/s a node unused. */
static bool fits(const struct balance *balance)
{
    for (size_t i = 0; i < balance->count; i++) {
        if (balance->nodes[i].answered && balance->nodes[i].next_bps < balance->min_rate_bps)
            return false;
    }
    double unused_bps = balance->budget_bps - next_sum_bps(balance);
    return unused_bps >= 0 && unused_bps <= (double)balance->count;
}

void balance_round(struct balance *balance)
{
    bool congested[MAX_BALANCED_NODES];
    bool answered[MAX_BALANCED_NODES];
    for (size_t i = 0; i < balance->count; i++) {
        struct balanced_node *node = &balance->nodes[i];
        node->next_bps = node->rate_bps;
        congested[i] = is_congested(node);
        answered[i] = node->answered;
    }
    /* The rates do not fit at the start, or when a node was restarted or set by hand. */
    if (fits(balance) && is_uneven(balance)) {
        step(balance);
        scale_to_budget(balance, congested);
    }
    if (!fits(balance))
        scale_to_budget(balance, answered);
}
