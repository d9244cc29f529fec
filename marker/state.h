/* What a marker is made of: for marker.c, which has a packet's way, and changes.c. */
#ifndef PPV_MARKER_STATE_H
#define PPV_MARKER_STATE_H

#include "marker/classes/members.h"
#include "marker/flows/fragments.h"
#include "marker/flows/recent.h"
#include "marker/observer.h"
#include "marker/policy_follower.h"
#include "marker/steering/admission.h"

struct marker {
    struct stage stage;
    const struct marker_config *config;
    size_t state_bytes;
    bool takes_acks;
    bool observes; /* the policy asks for devices or the time */
    struct random random;
    struct hash_key key;
    struct connection_key connection_key;

    struct classes *classes;
    struct policy_follower follower;
    struct flow_table *flows;
    struct counter flows_created, flows_expired, packets_table_full, packets_saturated;
    struct counter bytes_lowest, reloads;

    int64_t next_expiry_ns; /* no flow can expire sooner */
    struct members members;
    struct paths paths;
    struct admission admission;
    struct bottlenecks bottlenecks;

    struct observer observer;
    struct fragment_cache fragments;
    struct recent recent;
    struct connection_cache connections; /* as the algorithm sees them */
    struct connection_cache capped;      /* as the caps do */
};

#endif
