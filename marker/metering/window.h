/*
 * A flow's buckets for a whole ladder (see ladder.h) in 304 bytes. See docs/daemons/steady.md.
 *
 * The buckets of 128 or more adjacent rungs have a 16-bit counter each, and that window follows the
 * flow's rate. Faster buckets are all but full, and need none. Of the slower ones every eighth has
 * a counter, and a packet that takes it is given one of those eight rungs at random, in proportion
 * to the rate that each adds.
 *
 * So on average, and however the window moves, no rung gives more than its own bucket would.
 */
#ifndef PPV_WINDOW_H
#define PPV_WINDOW_H

#include "marker/metering/ladder.h"

#define WINDOW_COUNTERS 144
/* A bucket's phase is its slot modulo this. */
#define PHASES    (DSCP_STEP / TOS_STEP)
#define ANY_PHASE PHASES

/* Rates from 1 bit/s to 2^40 are looked up in a table. */
#define CELLS_PER_OCTAVE 64
#define RATE_CELLS       (40 * CELLS_PER_OCTAVE)

/* A class's ladder, with the unit of each rung's counter. */
struct scale {
    float ticks_per_ns; /* 2^16 ticks span an epoch and the deepest debt */
    double span_ns;     /* which is this */
    unsigned max_groups;
    uint32_t small_bytes; /* such a packet takes no shallow counter to its knee */
    int64_t epoch_length_ns;
    float counts_per_ns[MAX_RUNGS], counts_per_byte[MAX_RUNGS];
    uint16_t counts_in_span[MAX_RUNGS]; /* in 2^16 ticks */
    /* By phase: 0 if the rung takes it, or else all ones. */
    uint16_t is_other[ANY_PHASE + 1][MAX_RUNGS];
    uint8_t rung_at[RATE_CELLS];
    /* How much of the rate that a rung adds is reached by each part of its step: from 0 to 1. */
    float reached[MAX_RUNGS][PARTS_OF_STEP + 1];
    struct ladder ladder;
};

/* A flow's. It stays sound when a reload changes the scale. */
struct window {
    int64_t epoch_ns; /* the flow's age from which the other times count */
    float opening_ns; /* when a bucket that has never been charged is full */
    uint8_t groups;   /* of eight rungs below the window */
    bool is_open;
    bool is_deep;                      /* a counter may be close to its knee, or beyond */
    uint16_t full_at[WINDOW_COUNTERS]; /* when each bucket is full again, in its own unit */
};

/* One block, to be freed. No search may allow a bucket more than `max_debt_ns`. */
struct scale *scale_create(const struct tvf *tvf, double max_debt_ns);

/* Gives the rungs the rates of `part` (see algorithm.h). They keep their codes, and their debts. */
void scale_narrow(struct scale *scale, const struct tvf *part);

/* The first rung that is as fast as `rate_bps`, to within 1%, or else the last. */
unsigned scale_rung_at(const struct scale *scale, float rate_bps);

/* How many codes below the top of its step the rung has added this part of its rate, under 1. */
unsigned scale_codes_down(const struct scale *scale, unsigned rung, float part);

/* The rung before a vertical step of the TVF, or its end, has no neighbours to share with. */
static inline bool scale_takes_any_phase(const struct scale *scale, unsigned rung)
{
    return scale->ladder.rungs[rung].last == rung;
}

/* A window at one moment, which `buckets_update` sets. */
struct buckets {
    struct window *window;
    const struct scale *scale;
    struct random *random;
    float now_ns; /* since the epoch */
};

/* Begins with every bucket `debt_ns` short of full. */
void window_open(struct window *window, const struct scale *scale, int64_t age_ns, float debt_ns);

/* Moves a window that was just opened up to that rung. It then needs `buckets_forfeit`. */
void window_reach(struct window *window, const struct scale *scale, unsigned rung);

/* Among many flows a window is not in the cache. This fetches what most packets need of it. */
void window_prefetch(const struct window *window);

/* True if the rung is one of a group. */
bool window_is_below(const struct window *window, unsigned rung);

/* Lets time pass, and moves the window after the flow's rate. */
void buckets_update(struct buckets *buckets, int64_t age_ns);

/* Leaves every bucket at least `debt_ns` and `bytes` short of full. */
void buckets_forfeit(struct buckets *buckets, float debt_ns, float bytes);

/* A bucket's debt is the time that it needs to fill. */
struct search {
    unsigned first;        /* earlier rungs do not count */
    unsigned phase;        /* or ANY_PHASE. A rung that takes it */
    float debt_ns;         /* counts if its debt is at most this; */
    float other_margin_ns; /* any other if it is lower by this much */
};

/* The first rung that counts; the ladder's count if none does. A group takes any phase. */
unsigned buckets_find(struct buckets *buckets, struct search search);
/* Charges that rung and all later ones. */
void buckets_charge(struct buckets *buckets, unsigned rung, uint32_t length);

#endif
