#include "resnode/meters/value_profile.h"

#define NEGLIGIBLE_BYTES 1e-3

void profile_add(struct value_profile *profile, unsigned code, double bytes)
{
    uint8_t bin = (uint8_t)(code / TOS_STEP);
    if (profile->bytes[bin] == 0 && bytes > 0) {
        size_t at = profile->used_count++;
        for (; at > 0 && profile->used[at - 1] > bin; at--)
            profile->used[at] = profile->used[at - 1];
        profile->used[at] = bin;
    }
    profile->bytes[bin] += bytes;
    profile->total_bytes += bytes;
}

void profile_age(struct value_profile *profile, double factor)
{
    size_t kept = 0;
    profile->total_bytes = 0;
    for (size_t i = 0; i < profile->used_count; i++) {
        double *bytes = &profile->bytes[profile->used[i]];
        *bytes = *bytes > NEGLIGIBLE_BYTES ? *bytes * factor : 0;
        profile->total_bytes += *bytes;
        if (*bytes > 0)
            profile->used[kept++] = profile->used[i];
    }
    profile->used_count = kept;
}

double profile_level_holding(const struct value_profile *profile, double bytes)
{
    for (size_t i = profile->used_count; i-- > 0;) {
        int bin = profile->used[i];
        if (profile->bytes[bin] > bytes)
            return bin + 1 - bytes / profile->bytes[bin];
        bytes -= profile->bytes[bin];
    }
    return 0;
}

double profile_bytes_above(const struct value_profile *profile, double level)
{
    double bytes = 0;
    for (size_t i = profile->used_count; i-- > 0 && profile->used[i] + 1 > level;)
        bytes += profile->bytes[profile->used[i]] * MIN(profile->used[i] + 1 - level, 1);
    return bytes;
}

double profile_shift(const struct value_profile *profile, double level, double change)
{
    double passing_bytes = MAX(profile_bytes_above(profile, level), 1);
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
