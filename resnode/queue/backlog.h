/*
 * The packets that wait for the link: a few first-in first-out bands, served in strict priority.
 * Each band also knows its smallest value, so that every operation here takes the same time
 * however long the queue is.
 */
#ifndef PPV_BACKLOG_H
#define PPV_BACKLOG_H

#include "common/packet/packet.h"
#include "common/packet/value.h"

#define BAND_COUNT (LAST_DELAY_CLASS + 1)
#define LAST_BAND  (BAND_COUNT - 1)

/* A packet in the node. */
struct entry {
    struct packet *packet;
    struct entry *next, *previous; /* in its band; `next` also in the delay line */
    struct entry *next_equal;      /* the next in its band with the same code */
    int64_t arrival_ns;
    int64_t due_ns;      /* when it leaves the delay line */
    double link_bytes;   /* (length + overhead) * transmission cost */
    uint16_t code;       /* of its Effective Packet Value, V / cost */
    uint16_t tag;        /* the carrier's field as a plain number: its tickets */
    uint8_t delay_class; /* as the packet says */
    uint8_t band;        /* LAST_BAND, unless the mode chooses another */
};

struct band {
    struct entry *first, *last;
    size_t packets;
    double link_bytes;
    struct {
        struct entry *first, *last;
    } equals[CODE_COUNT];
    uint64_t codes_present[CODE_COUNT / 64];      /* a bit for each code */
    uint64_t words_present[CODE_COUNT / 64 / 64]; /* a bit for each of those words */
};

/* Starts as all zeros. */
struct backlog {
    size_t packets;
    double link_bytes;
    struct band bands[BAND_COUNT];
};

void backlog_add(struct backlog *backlog, struct entry *entry);

/* The next to be served, or NULL. */
struct entry *backlog_first(const struct backlog *backlog);
/* Of the smallest values in bands 0 to `last_band`, the one that came first; or NULL. */
struct entry *backlog_smallest(const struct backlog *backlog, unsigned last_band);
/* Takes out an entry that one of the two functions above has just returned. */
void backlog_remove(struct backlog *backlog, struct entry *entry);

#endif
