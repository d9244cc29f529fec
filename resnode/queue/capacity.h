/* What a link can carry over time: a schedule of rates, or a trace of delivery opportunities. */
#ifndef PPV_CAPACITY_H
#define PPV_CAPACITY_H

#include "common/text/rate_range.h"

/* What one line of a mahimahi trace lets through. */
#define OPPORTUNITY_BYTES 1500

struct rate_step {
    int64_t from_ns;
    double rate_bps;
};

/* Has steps or opportunities, not both. Times count from the first packet it carries. */
struct capacity {
    struct rate_step *steps; /* the first is from 0; a constant rate has only that */
    size_t step_count;
    uint32_t *opportunities_ms; /* never falling; they repeat after the last, which is above 0 */
    size_t opportunity_count;
    struct rate_range range; /* of a single rate, which a follower moves within it; else zeros */
};

struct capacity *capacity_constant(double rate_bps);
/* It begins at the highest rate. */
struct capacity *capacity_within(struct rate_range range);
/* "0s=10mbit,30s=50mbit" */
struct capacity *capacity_parse_schedule(const char *text, struct error *error);
struct capacity *capacity_load_trace(const char *path, struct error *error);
void capacity_destroy(struct capacity *capacity);

/* The highest step, or a trace's mean. */
double capacity_nominal_bps(const struct capacity *capacity);

#endif
