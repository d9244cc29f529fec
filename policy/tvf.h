/*
 * A Throughput-Value Function, V(b) (PPV paper, III-B): of a flow's traffic, b bit/s get the value
 * V(b) or more. Points are joined by straight lines on log-log axes, a repeated rate is a vertical
 * step, V is flat below the first point and 0 beyond the last.
 */
#ifndef PPV_TVF_H
#define PPV_TVF_H

#include "common/packet/value.h"

struct tvf_point {
    double rate_bps;
    double value;
};

struct tvf {
    struct tvf_point *points; /* rates never fall, values never rise */
    size_t count;             /* at least 1; only a sole point can have the value 0 */
};

/*
 * From GUARANTEE_VALUE down to the least at the guarantee g, then V(b) = weight *
 * UNIT_WEIGHT_VALUE_BPS / (b - g), from TOP_WEIGHT_VALUE down to 1. Either argument may be 0. The
 * caller frees `points`.
 */
struct tvf tvf_from_weight(double weight, double guarantee_bps);

/* The same up to the guarantee (> 0), then the TVF, but no higher. The caller frees
 * `points`. */
struct tvf tvf_with_floor(const struct tvf *tvf, double guarantee_bps);

/* V(rate). On a vertical step, the value at its top. */
double tvf_value_at(const struct tvf *tvf, double rate_bps);

/* The highest rate whose value is at least `value` (> 0); 0 if there is none. */
double tvf_rate_at(const struct tvf *tvf, double value);

/* The same for a value above `value` (>= 0). The two differ where V is flat at `value`. */
double tvf_rate_above(const struct tvf *tvf, double value);

/*
 * Inside a group, a level stands in the place of the threshold. It goes on below the value 1, where
 * all members grow alike: what has no value still gets its group's rest before any stranger does.
 */
#define LOWEST_GROUP_LEVEL 3e-9
double tvf_rate_in_group(const struct tvf *tvf, double level);

/* The value that `rate_bps` of this flow delivers each second: the integral of V up to it. */
double tvf_integral(const struct tvf *tvf, double rate_bps);

#endif
