/* A Resource Node: the stages of one bottleneck, with their options and their statistics. */
#ifndef PPV_NODE_H
#define PPV_NODE_H

#include "common/engine/carrier_stages.h"
#include "common/engine/executor.h"
#include "resnode/config.h"
#include "resnode/follower.h"

struct node {
    struct follower follower;
    struct carrier_reader reader; /* which the shaper leaves out */
    struct link link;
    struct line line;
    struct stage
        summary; /* takes no packets, but tells the needs and statistics of the last three */

    struct node_config *config;
    struct capacity *capacity;
    struct link_meters meters; /* its tally is since the last report, */
    struct tally tallies[2];   /* and is then added to these, by report_scope */
};

/* Before the first packet it needs its first change, and its stages a place in `pipeline`. */
struct node *node_create(struct pipeline *pipeline, const struct carrier *carrier, uint64_t seed);
void node_destroy(struct node *node);

/*
 * Takes over both; NULL leaves that part as it is. Queued packets stay, and so does the mode's
 * state if the mode does. A node's first change needs a config, and a capacity unless it is a pure
 * delay. One that has a link never becomes a pure delay again.
 */
void node_change(struct node *node, struct node_config *config, struct capacity *capacity,
                 const struct executor *executor);

/* Fills all but `node`. False in a mode that ignores values. */
bool node_feedback(const struct node *node, struct feedback *feedback,
                   const struct executor *executor);

#endif
