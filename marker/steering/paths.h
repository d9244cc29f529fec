/*
 * Load balancing (PPV paper, VI-B). Path N is the one through node N; a flow is sent along it by
 * the number N in its netfilter mark. Flows move from high thresholds to low ones.
 *
 * A flow moves only if the threshold of its new path, with the flow on it, stays below the one
 * that it leaves. So every move lowers the higher of the two, and no series of moves can lead
 * back to where it began: under steady traffic the flows come to rest.
 */
#ifndef PPV_PATHS_H
#define PPV_PATHS_H

#include "marker/classes/classes.h"
#include "marker/steering/bottlenecks.h"
#include "marker/steering/steering_config.h"

struct path {
    double weight, credit; /* for its turn at new flows */
    int64_t flows;
    struct counter bytes;
};

struct paths {
    const struct steering_config *config;
    struct bottlenecks *bottlenecks;
    node_set all;                     /* empty without --paths */
    node_set usable;                  /* all but those that fell silent while others were heard */
    int64_t heard_ns, heard_since_ns; /* the end and the start of the last spell of feedback */
    int64_t round_ns;
    int uneven_rounds; /* in a row */
    struct counter moves;
    struct path items[MAX_FEEDBACK_NODES + 1];
};

void paths_init(struct paths *paths, const struct steering_config *config,
                struct bottlenecks *bottlenecks);

/* Puts the flow on one of `choices`, which is not empty. */
void paths_place(struct paths *paths, struct flow *flow, node_set choices);
/* For a flow that ends or is cut off. */
void paths_release(struct paths *paths, struct flow *flow);
/* Marks the packet for its flow's path, finding the flow one if need be. */
void paths_route(struct paths *paths, struct flow *flow, struct packet *packet);

/* After feedback from `node`: may move flows. */
void paths_hear(struct paths *paths, unsigned node, struct flow_table *table,
                const struct classes *classes, int64_t now_ns);

void paths_report(struct paths *paths, const struct report *report);

#endif
