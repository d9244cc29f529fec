/*
 * The limits between a flow and the line: sites, access points, and whatever else a policy caps.
 * They form a tree, whose root is the line itself. Only a shaper enforces them.
 */
#ifndef PPV_LINKS_H
#define PPV_LINKS_H

#include "common/packet/prefix.h"

#define MAX_POLICY_LINKS 16000
#define MAX_LINK_DEPTH   16

enum direction {
    DIRECTION_DOWN, /* to the subscriber */
    DIRECTION_UP,
    DIRECTION_COUNT,
    DIRECTION_UNKNOWN = DIRECTION_COUNT,
};

/* A rate, or a part of the line's. With neither, there is no limit. */
struct policy_rate {
    double bps, part;
};

static inline double policy_rate_bps(struct policy_rate rate, double line_bps)
{
    return rate.bps + rate.part * line_bps;
}

struct policy_link {
    char *name;
    uint64_t fingerprint; /* of its ID, or else of its name: it is the same link after a reload */
    struct policy_rate rates[DIRECTION_COUNT];
    uint16_t parent;
    uint16_t depth; /* 0 for the line */
};

struct link_set {
    struct policy_link *items; /* the first is THE_LINE */
    size_t count, capacity;
    struct index_table *by_name; /* by fingerprint, of names and of IDs */
    struct prefix_table *by_prefix;
};

/* Finds a link by its name or ID, in any letter case; NO_INDEX if there is none. */
uint32_t links_find(const struct link_set *links, const char *name);
/* The same for a name that a user wrote: the error suggests the nearest, which is slow. */
bool links_expect(const struct link_set *links, const char *name, uint16_t *index,
                  struct error *error);

/*
 * Takes the next link off a route, and gives THE_LINE last. The deeper one comes first, so that a
 * link which lies above both the class and the network is crossed once.
 */
static inline uint16_t links_take_next(const struct link_set *links, struct route *route)
{
    bool class_first =
        links->items[route->class_link].depth >= links->items[route->network_link].depth;
    uint16_t next = class_first ? route->class_link : route->network_link;
    if (route->class_link == next)
        route->class_link = links->items[next].parent;
    if (route->network_link == next)
        route->network_link = links->items[next].parent;
    return next;
}

#endif
