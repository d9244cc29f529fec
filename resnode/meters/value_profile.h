/*
 * How the traffic that has lately arrived is spread over the values: an exponentially aged
 * histogram with a bin for each step of the papers' 8-bit code. A `level` is a place on that axis,
 * in bins, and need not be whole.
 */
#ifndef PPV_VALUE_PROFILE_H
#define PPV_VALUE_PROFILE_H

#include "common/packet/value.h"

#define PROFILE_BINS (CODE_COUNT / TOS_STEP)
/* ln of the ratio of two neighbouring bins' values. */
#define PROFILE_BIN_WIDTH (M_LN10 * TOS_STEP / CODES_PER_DECADE)

/* Starts as all zeros. */
struct value_profile {
    double bytes[PROFILE_BINS];
    double total_bytes;
    uint8_t used[PROFILE_BINS]; /* the bins that hold any, rising; a tick visits only those */
    size_t used_count;
};

void profile_add(struct value_profile *profile, unsigned code, double bytes);
void profile_age(struct value_profile *profile, double factor);

double profile_bytes_above(const struct value_profile *profile, double level);
/* The highest level above which there are `bytes`; 0 if there are not that many. */
double profile_level_holding(const struct value_profile *profile, double bytes);

/*
 * The level at which a filter lets through e^-change times what it does at `level`. A bin counts as
 * holding at least what weighted sharing would put there, in proportion to 1 / value: its packets
 * may only be missing because their flow has backed off.
 */
double profile_shift(const struct value_profile *profile, double level, double change);

#endif
