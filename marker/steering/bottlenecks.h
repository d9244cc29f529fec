/*
 * What the marker knows of the nodes ahead of it: their last feedback, and the flows that it has
 * sent them, or taken from them, too lately for that to show.
 */
#ifndef PPV_BOTTLENECKS_H
#define PPV_BOTTLENECKS_H

#include "common/engine/pipeline.h"
#include "common/feedback/message.h"

/* After this many of its time constants, a node's feedback shows 95% of a change. */
#define SETTLING_TIME_CONSTANTS 3

/* Bit N stands for node N, and for the path through it. */
typedef uint32_t node_set;

static inline node_set only_node(unsigned node)
{
    return (node_set)1 << node;
}

struct bottleneck {
    int64_t heard_ns, smoothing_ns;
    double ctv, rate_bps;
    bool has_load;                    /* else `above_bps` is a guess */
    double above_bps[LOAD_STEPS + 1]; /* the load in this step and all higher ones */
    double unseen_bps[LOAD_STEPS];    /* the part of it that the node had not yet measured */
};

/* Starts as all zeros, but for `timeout_ns`. */
struct bottlenecks {
    int64_t timeout_ns;
    node_set heard;
    int64_t heard_ns; /* the latest of all */
    struct counter messages[MESSAGE_OUTCOMES];
    struct bottleneck nodes[MAX_FEEDBACK_NODES + 1];
};

void bottlenecks_hear(struct bottlenecks *all, const struct feedback *feedback, int64_t now_ns);
/* The nodes whose feedback is not stale. */
node_set bottlenecks_fresh(const struct bottlenecks *all, int64_t now_ns);
void bottlenecks_report(struct bottlenecks *all, const struct report *report, int64_t now_ns);

static inline bool bottlenecks_all_stale(const struct bottlenecks *all, int64_t now_ns)
{
    return !all->heard || now_ns - all->heard_ns > all->timeout_ns;
}

/* The load with this code or a higher one. The link serves all of it if it is within its rate. */
double bottleneck_load_bps(const struct bottleneck *node, unsigned code);

/* Counts `rate_bps` more, or less, with this code, until the node's feedback has taken it in. */
void bottleneck_expect(struct bottleneck *node, unsigned code, double rate_bps, int64_t now_ns);

#endif
