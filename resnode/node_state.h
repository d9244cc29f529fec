/* What node.c, node_change.c and node_report.c share. */
#ifndef PPV_NODE_STATE_H
#define PPV_NODE_STATE_H

#include "common/base/pool.h"
#include "common/engine/engine.h"
#include "resnode/config.h"
#include "resnode/meters/tally.h"
#include "resnode/meters/threshold.h"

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
    struct impairment impairment;
    struct entry *line_first, *line_last; /* the delay line, which begins with the wire */

    struct tally tallies[2]; /* by report_scope */
    struct threshold_meter threshold;
    uint32_t fingerprints[4096]; /* of the latest packets */
    struct backlog backlog;
};

#endif
