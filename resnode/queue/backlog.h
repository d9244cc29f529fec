/*
 * The packets that wait for the link: a few first-in first-out bands, served in strict priority.
 * Each band also knows its extreme values, so that every operation here takes the same time
 * however long the queue is. Across the bands run lanes, for a mode that chooses what to serve.
 */
#ifndef PPV_BACKLOG_H
#define PPV_BACKLOG_H

#include "common/packet/packet.h"
#include "common/packet/value.h"

#define BAND_COUNT (LAST_DELAY_CLASS + 1)
#define LAST_BAND  (BAND_COUNT - 1)
#define LANE_COUNT 64

/* A queued packet is in three lists, each in order of arrival. */
enum list_kind {
    LIST_BAND,
    LIST_EQUALS, /* of its band and code */
    LIST_LANE,
    LIST_KINDS,
};

struct list {
    struct entry *first, *last;
};

/* A packet in the node. */
struct entry {
    struct packet *packet;
    struct {
        struct entry *next, *previous;
    } in[LIST_KINDS];
    struct entry *next; /* in the delay line */
    int64_t arrival_ns;
    int64_t due_ns;      /* when it leaves the delay line */
    double link_bytes;   /* its size on the line, times its transmission cost */
    uint16_t code;       /* of its Effective Packet Value, V / cost */
    uint16_t tag;        /* the carrier's field as a plain number: its tickets */
    uint8_t delay_class; /* as the packet says */
    uint8_t band;        /* LAST_BAND, unless the mode chooses another */
    uint8_t lane;        /* 0, likewise */
};

struct band {
    struct list all;
    size_t packets;
    double link_bytes;
    struct list equals[CODE_COUNT];
    uint64_t codes_present[CODE_COUNT / 64];      /* a bit for each code */
    uint64_t words_present[CODE_COUNT / 64 / 64]; /* a bit for each of those words */
};

/* Starts as all zeros. */
struct backlog {
    size_t packets;
    double link_bytes;
    struct band bands[BAND_COUNT];
    struct list lanes[LANE_COUNT];
    uint64_t lanes_present; /* a bit for each lane */
};

void backlog_add(struct backlog *backlog, struct entry *entry);

/* The next to be served, or NULL. */
struct entry *backlog_first(const struct backlog *backlog);
/* Of the smallest values in bands 0 to `last_band`, the one that came first; or NULL. */
struct entry *backlog_smallest(const struct backlog *backlog, unsigned last_band);
/* Of the largest values in all bands, the one that came first; or NULL. */
struct entry *backlog_largest(const struct backlog *backlog);
/* The first of the highest lane that has any, or NULL. */
struct entry *backlog_first_by_lane(const struct backlog *backlog);
void backlog_remove(struct backlog *backlog, struct entry *entry);

#endif
