/*
 * A marker and its nodes wired together in one process, with the feedback that they would send
 * live. Source I sends UDP to port LOOP_FIRST_PORT + I at a steady rate, with some jitter.
 */
#ifndef PPV_TESTS_FEEDBACK_LOOP_H
#define PPV_TESTS_FEEDBACK_LOOP_H

#include "marker/marker.h"
#include "resnode/node.h"

#define LOOP_FIRST_PORT  5000
#define LOOP_MAX_SOURCES 64
#define LOOP_MAX_NODES   3

struct loop_source {
    double rate_bps;
    uint32_t packet_bytes;
    size_t node; /* that it goes through, unless the marker picks a path */
    int64_t due_ns, next_ns;
    /* In the last `loop_run`. */
    int64_t sent, refused, lost;
    double received_bps;
};

struct loop_node {
    struct node *node;
    struct pipeline pipeline;
    bool muted;
};

struct loop {
    struct marker_config config;
    struct marker *marker;
    struct carrier_writer writer;
    struct pipeline pipeline;
    struct loop_node nodes[LOOP_MAX_NODES];
    struct loop_source sources[LOOP_MAX_SOURCES];
    size_t node_count, source_count;
    struct random random;
    int64_t now_ns, feedback_ns, span_ns;
};

/* Options are written as "mode=pvpie target=10ms". */
struct loop *loop_create(const char *policy, enum carrier_kind carrier, const char *options);
void loop_destroy(struct loop *loop);
void loop_add_node(struct loop *loop, double rate_bps, const char *options);
/* It starts now, and stops when its rate is set to 0. */
struct loop_source *loop_add_source(struct loop *loop, double rate_bps, uint32_t packet_bytes);
void loop_set_rate(struct loop *loop, size_t node, double rate_bps);

void loop_run(struct loop *loop, double seconds);

struct feedback loop_feedback(const struct loop *loop, size_t node);
/* A field of the marker's total record. */
int64_t loop_count(struct loop *loop, const char *field);

#endif
