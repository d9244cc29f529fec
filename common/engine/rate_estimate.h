/*
 * A flow's rate as an exponential average that is exact for evenly spaced packets, however far
 * apart (Stoica et al., Core-Stateless Fair Queueing, 1998). After a gap T, a packet of l bits
 * gives
 *
 *     R = (1 - e^(-T/K)) * l/T + e^(-T/K) * R
 */
#ifndef PPV_RATE_ESTIMATE_H
#define PPV_RATE_ESTIMATE_H

#include <math.h>

#include "common/base/base.h"

/* Starts as all zeros. */
struct rate_estimate {
    double rate_bps;
    int64_t last_ns;
};

static inline double rate_estimate_add(struct rate_estimate *estimate, double bytes, int64_t now_ns,
                                       int64_t averaging_ns)
{
    /* Packets that come together are the limit T -> 0. */
    double gap_ns = MAX((double)(now_ns - estimate->last_ns), 1e-3);
    double weight = -expm1(-gap_ns / (double)averaging_ns);
    estimate->rate_bps += weight * (8e9 * bytes / gap_ns - estimate->rate_bps);
    estimate->last_ns = now_ns;
    return estimate->rate_bps;
}

/* The estimate, or what the silence since the last packet allows if that is less. */
static inline double rate_estimate_now(const struct rate_estimate *estimate, int64_t now_ns,
                                       int64_t averaging_ns)
{
    double silence = (double)(now_ns - estimate->last_ns) / (double)averaging_ns;
    return estimate->rate_bps * (silence > 1 ? exp(1 - silence) : 1);
}

#endif
