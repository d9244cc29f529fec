/*
 * The marker's stage: classify -> find the flow -> admit -> meter -> give the label and the path.
 * It holds nothing. Where labels stay in memory, each verdict is counted for its flow and class.
 */
#ifndef PPV_MARKER_H
#define PPV_MARKER_H

#include "common/engine/executor.h"
#include "common/feedback/message.h"
#include "marker/classes/classes.h"
#include "marker/config.h"
#include "marker/policy_follower.h"
#include "policy/devices.h"

struct marker;

/* `config` must outlive the marker, which needs a policy before its first packet. */
struct marker *marker_create(const struct marker_config *config, uint64_t seed,
                             const struct hash_key *key);
void marker_destroy(struct marker *marker);
struct stage *marker_stage(struct marker *marker);

/* Takes over `policy`. Flows keep their state, and classes that keep their name their counts. */
void marker_set_policy(struct marker *marker, struct policy *policy,
                       const struct executor *executor);

/* Takes over `directory`, for the policy in force. */
void marker_set_directory(struct marker *marker, struct directory *directory,
                          const struct executor *executor);

void marker_add_follower(struct marker *marker, struct policy_follower follower);

/* Whoever sets the policies may read the one in force beside packets. */
const struct classes *marker_classes(const struct marker *marker);
const struct flow_table *marker_flows(const struct marker *marker);
const struct hash_key *marker_hash_key(const struct marker *marker);

/* A packet's flow may have expired, and a later one have taken the slot. */
static inline bool flow_is_left(const struct packet_origin *origin)
{
    return origin->flow && origin->flow->created_ns <= origin->marked_ns;
}

/*
 * Counts a message, and takes its feedback if it was accepted. That must have a rate if it is a
 * path's. May pre-empt and move flows.
 */
void marker_hear(struct marker *marker, enum message_outcome outcome,
                 const struct feedback *feedback, const struct executor *executor);

#endif
