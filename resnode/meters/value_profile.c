#include "resnode/meters/value_profile.h"

#define NEGLIGIBLE_BYTES 1e-3

void profile_add(struct value_profile *profile, unsigned code, double bytes)
{
    profile->bytes[code / TOS_STEP] += bytes;
    profile->total_bytes += bytes;
}

void profile_age(struct value_profile *profile, double factor)
{
    profile->total_bytes = 0;
    for (int bin = 0; bin < PROFILE_BINS; bin++) {
        profile->bytes[bin] =
            profile->bytes[bin] > NEGLIGIBLE_BYTES ? profile->bytes[bin] * factor : 0;
        profile->total_bytes += profile->bytes[bin];
    }
}

double profile_level_holding(const struct value_profile *profile, double bytes)
{
    for (int bin = PROFILE_BINS - 1; bin >= 0; bin--) {
        if (profile->bytes[bin] > bytes)
            return bin + 1 - bytes / profile->bytes[bin];
        bytes -= profile->bytes[bin];
    }
    return 0;
}

static double bytes_above(const struct value_profile *profile, double level)
{
    double bytes = 0;
    for (int bin = PROFILE_BINS - 1; bin >= 0 && bin + 1 > level; bin--)
        bytes += profile->bytes[bin] * MIN(bin + 1 - level, 1);
    return bytes;
}

double profile_shift(const struct value_profile *profile, double level, double change)
{
    double passing_bytes = MAX(bytes_above(profile, level), 1);
    for (;;) {
        int bin = change > 0 ? (int)floor(level) : (int)ceil(level) - 1;
        if (bin >= PROFILE_BINS || bin < -PROFILE_BINS)
            return level;
        double part = bin < 0 ? 0 : MIN(profile->bytes[bin] / passing_bytes, 1);
        double weight = MAX(part, PROFILE_BIN_WIDTH);
        double edge = change > 0 ? bin + 1 : bin;
        if (fabs(change) <= fabs(edge - level) * weight)
            return level + change / weight;
        change -= (edge - level) * weight;
        level = edge;
    }
}
