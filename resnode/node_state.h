/* What the node's two files share: node.c moves the packets, and node_report.c tells of it. */
#ifndef PPV_NODE_STATE_H
#define PPV_NODE_STATE_H

#include "common/base/pool.h"
#include "resnode/meters/tally.h"
#include "resnode/node.h"

struct node {
    struct engine engine;
    struct verdict_sink sink;
    struct node_config *config;
    const struct mode *mode;
    void *mode_state;
    struct mode_context context; /* its `now_ns` is the node's clock */
    int64_t tick_ns;
    uint16_t unmarked_code;

    struct random random;
    struct pool entries;
    size_t held;
    struct capacity *capacity;
    struct link link;
    struct entry *line_first, *line_last; /* the delay line, which begins with the wire */

    struct tally tallies[2]; /* by report_scope */
    struct threshold_meter threshold;
    struct backlog backlog;
};

/* The engine's `report`. */
void node_report(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                 json_t *record);

#endif
