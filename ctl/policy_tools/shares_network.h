/*
 * The network that `ppvctl shares` solves: the links that were given, and what the policy adds to
 * them. A flow's first link is its shaper's line, and each line has the policy's links and groups
 * to itself.
 */
#ifndef PPV_SHARES_NETWORK_H
#define PPV_SHARES_NETWORK_H

#include "policy/calculus.h"
#include "policy/policy.h"

#define MAX_GIVEN_LINKS    MAX_OPTIMUM_LINKS
#define MAX_FLOW_ARGUMENTS 1024

struct shares_flow {
    const char *class_name;
    char *who;          /* as the user wrote it, if that was not only a class; or NULL */
    double offered_bps; /* its demand before the cap */
    double cap_bps;     /* 0 if none */
    size_t given_hops;  /* the policy's links come after these, from the flow outwards */
};

struct shares {
    struct policy *policy;
    struct network network;
    const char **link_names;
    struct shares_flow *flows; /* like the network's */

    struct index_table *copies; /* of the policy's links and groups */
    struct tvf *tvfs;           /* of guarantees that are a part of a line */
    size_t tvf_count;
};

void shares_init(struct shares *shares, struct policy *policy);
void shares_free(struct shares *shares);

/* `name` must outlive the network. Returns the link's index. */
size_t shares_add_bottleneck(struct shares *shares, const char *name, double capacity_bps);
/* `flow` has its count, its demand and the given links, of which there may be none. `who` is
 * copied. */
void shares_add_flow(struct shares *shares, const struct ideal_flow *flow,
                     const struct classification *found, const char *who);

#endif
