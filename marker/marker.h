/*
 * The marker's engine: classify -> find the flow -> admit -> meter -> write the value and the path.
 * It holds nothing.
 */
#ifndef PPV_MARKER_H
#define PPV_MARKER_H

#include "common/engine/engine.h"
#include "common/feedback/message.h"
#include "marker/config.h"
#include "marker/flows/classes.h"

struct marker;

/* `config` must outlive the marker, which needs a policy before its first packet. */
struct marker *marker_create(const struct marker_config *config, struct verdict_sink sink,
                             uint64_t seed, const struct hash_key *key);
void marker_destroy(struct marker *marker);
struct engine *marker_engine(struct marker *marker);

/*
 * A policy is put in force in three steps, and only the second, which is quick, must not run beside
 * packets. Flows keep their state, and classes that keep their name their counts.
 */
struct marker_change {
    struct classes *classes;
    void *base_states;
};

/* Takes over `policy`. */
struct marker_change marker_prepare(const struct marker *marker, struct policy *policy);
/* Leaves in `change` what it replaces. */
void marker_swap(struct marker *marker, struct marker_change *change);
void marker_change_free(struct marker_change *change);

/* Only a swap changes the policy, so whoever makes the swaps may read it beside packets. */
const struct classes *marker_classes(const struct marker *marker);
const struct flow_table *marker_flows(const struct marker *marker);

/* Takes sound feedback, which must have a rate if it is a path's. May pre-empt and move flows. */
void marker_hear(struct marker *marker, const struct feedback *feedback, int64_t now_ns);
void marker_count_ignored(struct marker *marker, enum message_outcome outcome);

#endif
