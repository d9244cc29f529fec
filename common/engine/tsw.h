/*
 * The Time Sliding Window rate estimator (Clark and Fang, 1998; RFC 2859). An amount x that comes
 * after a gap T is added to a window W's worth of the past:
 *
 *     R = (R * W + x) / (W + T)
 *
 * The original starts from a known target rate. Tickets have none, and from R = 0 the estimate
 * would be too low for several windows. So W starts at a fifth of its length and grows with the
 * time observed: until it is full, R is the plain mean.
 */
#ifndef PPV_TSW_H
#define PPV_TSW_H

#include "common/base/base.h"

#define TSW_FIRST_PART 0.2

/* Starts as all zeros. */
struct tsw {
    double per_s;
    double span_s; /* W as far as it has grown; 0 before the first amount */
    int64_t last_ns;
};

static inline double tsw_add(struct tsw *tsw, double amount, int64_t now_ns, int64_t window_ns)
{
    double window_s = ns_to_s(window_ns);
    double past_s = MAX(tsw->span_s, TSW_FIRST_PART * window_s);
    double gap_s = tsw->span_s > 0 ? ns_to_s(now_ns - tsw->last_ns) : 0;
    tsw->per_s = (tsw->per_s * past_s + amount) / (past_s + gap_s);
    tsw->span_s = MIN(past_s + gap_s, window_s);
    tsw->last_ns = now_ns;
    return tsw->per_s;
}

/* What the estimate would be if the amount were added. */
static inline double tsw_with(struct tsw tsw, double amount, int64_t now_ns, int64_t window_ns)
{
    return tsw_add(&tsw, amount, now_ns, window_ns);
}

#endif
