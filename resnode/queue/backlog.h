/*
 * The packets that wait for a link, each in one of 64 first-in first-out lanes. The lanes that have
 * priority are served first, the highest before the others. All the rest are served together, in
 * order of arrival.
 *
 * A lane also knows its extreme values, by a tree of the codes that it holds. The tree's branches
 * are taken from a pool and given back. So no operation slows down with the length of the queue,
 * and an empty backlog has no memory beyond its struct.
 */
#ifndef PPV_BACKLOG_H
#define PPV_BACKLOG_H

#include "common/base/pool.h"
#include "common/packet/packet.h"

#define LANE_COUNT 64
/* Lanes 1 to this one have priority in every mode, so their packets keep it if the mode changes. */
#define LAST_STRICT_LANE LAST_DELAY_CLASS

/* Bit N stands for lane N. */
typedef uint64_t lane_set;

#define ONLY_LANE(lane)  ((lane_set)1 << (lane))
#define LANES_FROM(lane) (UINT64_MAX << (lane))
#define ALL_LANES        LANES_FROM(0)
#define STRICT_LANES     (LANES_FROM(1) & ~LANES_FROM(LAST_STRICT_LANE + 1))

/* A queued packet is in three rings, each in order of arrival. */
enum ring {
    RING_ALL,
    RING_LANE,
    RING_EQUALS, /* of its lane and code */
    RING_COUNT,
};

/* A packet in a link. */
struct entry {
    uint16_t code;       /* of its Effective Packet Value, V / cost */
    uint16_t tag;        /* the label's value in the carrier's steps: its tickets */
    uint8_t delay_class; /* as the label says */
    uint8_t lane;        /* 0, unless the mode chooses another */
    struct packet *packet;
    int64_t arrival_ns;
    uint64_t serial;   /* counts the backlog's entries */
    double link_bytes; /* its size on the line, times its transmission cost */
    struct {
        struct entry *next, *previous;
    } in[RING_COUNT];
};

struct lane {
    struct entry *first;
    union twig {
        struct branch *branch;
        struct entry *equals; /* at the last level */
    } root;
    double link_bytes;
};

/* Starts as all zeros, but for `pool`. */
struct backlog {
    struct pool *pool;
    size_t packets;
    double link_bytes;
    struct entry *first;
    uint64_t last_serial;
    lane_set occupied;
    struct lane lanes[LANE_COUNT];
};

void backlog_add(struct backlog *backlog, struct entry *entry);
void backlog_remove(struct backlog *backlog, struct entry *entry);

/* The next to be served, if these lanes have priority beside the strict ones; or NULL. */
struct entry *backlog_next(const struct backlog *backlog, lane_set priority);

/* Among these lanes, or NULL if they are empty. Of equal values, the one that came first. */
struct entry *backlog_oldest(const struct backlog *backlog, lane_set lanes);
struct entry *backlog_smallest(const struct backlog *backlog, lane_set lanes);
struct entry *backlog_largest(const struct backlog *backlog, lane_set lanes);
double backlog_link_bytes(const struct backlog *backlog, lane_set lanes);

#endif
