/*
 * Hierarchical token buckets (PPV paper, IV-A). Bucket k fills at b_k and holds b_k * d. A packet
 * gets the value of the first bucket that has tokens, and is charged to that and all later ones.
 * So, in the long run, b_k bit/s get bucket k's value or more. A flow that was quiet can be ahead
 * of that by b_k * d and a packet for each earlier bucket, which it then pays back.
 *
 * Two things differ from the paper:
 *  - A bucket is one packet deeper than b_k * d, which at low rates never holds a whole packet.
 *  - b_k is not on a fixed grid of rates, but where the TVF crosses the k-th code. That keeps the
 *    TVF's knees exact.
 *
 * A base layer (III-B) chooses by buckets of its own, as if the rest of the flow were not there,
 * and is charged to the flow's buckets too. The rest gets what that leaves of the one quota.
 *
 * A flow's bucket is stored as the time at which it is full again, so time alone touches none, and
 * the state stays meaningful when a reload changes the rates.
 */
#ifndef PPV_LADDER_H
#define PPV_LADDER_H

#include "marker/metering/algorithm.h"

#define MAX_RUNGS (CODE_COUNT / TOS_STEP)

struct rung {
    double rate_bps;
    unsigned slot; /* in a flow's state: its code, in steps */
    unsigned last; /* the bucket before the TVF's next vertical step, or before its end */
};

/* A class's buckets, from the highest value and lowest rate on. */
struct ladder {
    unsigned code_step;
    size_t count;
    /* What a byte costs each bucket, by slot; 0 for a slot without one. */
    double ns_per_byte[MAX_RUNGS];
    struct rung rungs[MAX_RUNGS];
};

/*
 * `ladder` starts as all zeros. `code_step` is TOS_STEP or more. A code gets a bucket only if that
 * is faster than the one before by more than the part `least_growth`.
 */
void ladder_init(struct ladder *ladder, const struct tvf *tvf, unsigned code_step,
                 double least_growth);

/* Bucket k's code. A carrier with finer steps gets the value at a random rate within the bucket. */
uint16_t ladder_code(const struct ladder *ladder, size_t k, const struct marking *marking);

/* For these two, `prepared` is the ladder, and a flow's state is a double for each slot. */

/* The first bucket that has tokens; the ladder's count if none has. */
size_t ladder_first_with_tokens(const struct marking *marking);
/* Charges the packet to bucket k and all later ones, and returns that bucket's code. */
uint16_t ladder_take(const struct marking *marking, size_t k);

#endif
