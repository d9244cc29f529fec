/*
 * What a bad line does to packets after they were sent: loss and jitter. It draws from numbers of
 * its own, so with one seed every mode meets the same line.
 */
#ifndef PPV_IMPAIRMENT_H
#define PPV_IMPAIRMENT_H

#include "common/base/random.h"

struct impairment_params {
    double loss;       /* the part of the packets, in the long run */
    double loss_burst; /* the mean length of a run of losses; 0 if they are independent */
    int64_t jitter_ns;
};

struct impairment {
    struct random random;
    uint64_t jitter_key;
    bool lost_last;
};

struct impairment impairment_create(uint64_t seed);

/* Runs of `burst` losses have a packet between them, so they cannot make up more than this. */
static inline double impairment_most_loss(double burst)
{
    return burst / (burst + 1);
}

/* Call it once for each packet, in order. */
bool impairment_loses(struct impairment *line, const struct impairment_params *params);

/* From 0 to `jitter_ns`. It falls no faster than time passes, so no packet overtakes another. */
int64_t impairment_extra_delay_ns(const struct impairment *line,
                                  const struct impairment_params *params, int64_t sent_ns);

#endif
