/* The engines' random numbers: SplitMix64, the same on every machine for a seed. Not secret. */
#ifndef PPV_RANDOM_H
#define PPV_RANDOM_H

#include "common/base/base.h"

struct random {
    uint64_t state; /* any value is a good seed */
};

/* A bijection in which every input bit reaches every output bit. */
static inline uint64_t mix64(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

static inline uint64_t random_bits(struct random *random)
{
    random->state += UINT64_C(0x9e3779b97f4a7c15);
    return mix64(random->state);
}

/* These two are uniform in [0, 1). */
static inline double random_unit(struct random *random)
{
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

static inline float random_float(struct random *random)
{
    return (float)(int32_t)(random_bits(random) >> 41) * 0x1p-23F;
}

static inline bool random_chance(struct random *random, double probability)
{
    return probability > 0 && random_unit(random) < probability;
}

#endif
