/* The links, groups and flows that the flow calculus works on. */
#ifndef PPV_IDEAL_NETWORK_H
#define PPV_IDEAL_NETWORK_H

#include "policy/tvf.h"

#define MAX_HOPS 64
#define NO_LINK  SIZE_MAX

struct ideal_link {
    double capacity_bps;

    double ctv;
    double load_bps; /* costs included */
};

struct ideal_group {
    const struct tvf *tvf;
    const struct ideal_group *parent; /* an earlier one of the network's, or NULL */
};

struct hop {
    size_t link;
    double cost;
};

/* `count` flows that are alike. */
struct ideal_flow {
    const struct tvf *tvf;
    const struct ideal_group *group; /* or NULL */
    double count;
    double demand_bps;         /* INFINITY for a greedy flow */
    struct hop hops[MAX_HOPS]; /* at least one, and no link twice */
    size_t hop_count;

    double rate_bps;   /* of one flow */
    size_t bottleneck; /* NO_LINK if it gets its demand */
};

struct network {
    struct ideal_link *links;
    struct ideal_flow *flows;
    struct ideal_group *groups;
    size_t link_count, flow_count, group_count;
};

#endif
