/* What PIE, PI2 and PVPIE share: the controller, and the estimate of the departure rate. */
#ifndef PPV_PI_H
#define PPV_PI_H

#include "resnode/aqm/mode.h"

struct pi_params {
    double alpha_hz, beta_hz;
    int64_t update_interval_ns;
};

struct pi_vars {
    double probability;
    int64_t delay_ns; /* at the latest update */
};

/* Rows of an option table, for a struct `type` with a member `pi`. */
// clang-format off
#define PI_OPTIONS(type, alpha, beta, interval)                                                    \
    {"alpha", "HZ", option_number, offsetof(type, pi.alpha_hz), alpha,                             \
     "gain on the delay's distance from the target", 0, 1000},                                     \
    {"beta", "HZ", option_number, offsetof(type, pi.beta_hz), beta,                                \
     "gain on the delay's change", 0, 1000},                                                       \
    {"update-interval", "TIME", option_time, offsetof(type, pi.update_interval_ns), interval,      \
     "time between updates of the probability", 1e5, 1e10}
// clang-format on

/*
 * p += gain * (alpha * (delay - target) + beta * (delay - old delay)), within [0, 1]
 * (PIE paper, III-B). Returns false if nothing changed.
 */
bool pi_update(struct pi_vars *vars, const struct pi_params *params, double gain, int64_t delay_ns,
               int64_t target_ns);

/* The `tick_period_ns` of a mode whose state begins with a `struct pi_params`. */
int64_t pi_tick_period_ns(const void *self);

struct drain_params {
    uint64_t threshold_bytes;
    double weight; /* of a new sample */
};

struct drain_vars {
    bool measuring;
    int64_t start_ns;
    double bytes;
    double rate_bps; /* 0 before the first sample */
};

/* Rows for a struct `type` with a member `drain`. */
// clang-format off
#define DRAIN_OPTIONS(type)                                                                        \
    {"dq-threshold", "SIZE", option_bytes, offsetof(type, drain.threshold_bytes), "10kB",          \
     "backlog needed for, and bytes in, one sample of the departure rate", 1, 1e9},                \
    {"dq-weight", "PART", option_number, offsetof(type, drain.weight), "0.5",                      \
     "weight of a new sample of the departure rate", 0.001, 1}
// clang-format on

/* PIE paper, III-C. Returns the length of the measurement this departure ends, or 0. */
int64_t drain_note_departure(struct drain_vars *vars, const struct drain_params *params,
                             const struct mode_context *context, const struct entry *entry);
/* Little's law. Until there is a sample, the link's own rate stands in. */
int64_t drain_delay_ns(const struct drain_vars *vars, const struct mode_context *context);

#endif
