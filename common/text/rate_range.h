/* A rate that is given, or the range in which it is to be learnt. */
#ifndef PPV_RATE_RANGE_H
#define PPV_RATE_RANGE_H

#include "common/text/error.h"

/* What "auto" stands for: from room for a call to more than any line whose rate varies. */
#define AUTO_LEAST_BPS 250e3
#define AUTO_MOST_BPS  10e9

/* From here on the largest aggregate, of 64 kB, takes little over a millisecond. */
#define WHOLE_AGGREGATES_BPS 400e6

struct rate_range {
    double least_bps, most_bps; /* equal for a fixed rate */
};

/* "22mbit", "10mbit..60mbit" or "auto". */
bool parse_rate_range(const char *text, struct rate_range *range, struct error *error);

static inline bool rate_is_learnt(struct rate_range range)
{
    return range.least_bps < range.most_bps;
}

#endif
