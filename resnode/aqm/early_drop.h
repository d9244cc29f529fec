/* Random Early Detection (Floyd and Jacobson, 1993), for the modes that are built on it. */
#ifndef PPV_EARLY_DROP_H
#define PPV_EARLY_DROP_H

#include "resnode/aqm/mode.h"

/* What ns-2 adds to the paper. */
struct red_variant {
    bool gentle; /* beyond `max`, the probability rises on a line to 1 at twice `max` */
    bool wait;   /* see red_decide */
};

/* The probability rises from 0 at `min` to `max_probability` at `max`, and is 1 beyond. */
struct red_profile {
    struct queue_size min, max; /* in one unit */
    double max_probability;
    struct red_variant variant;
};

struct early_drop_params {
    struct red_profile profile;
    double queue_weight;
};

// clang-format off
/* Rows of an option table, for a `struct red_variant` at this offset. */
#define RED_VARIANT_OPTIONS(offset)                                                                \
    {"gentle", NULL, option_flag, (offset) + offsetof(struct red_variant, gentle), NULL,           \
     "from a maximum threshold to twice that, raise the probability to 1 gradually"},              \
    {"wait", NULL, option_flag, (offset) + offsetof(struct red_variant, wait), NULL,               \
     "leave at least 1/p packets from one drop to the next, as ns-2 does"}

/* Likewise, for a struct `type` with a member `red`. */
#define RED_OPTIONS(type, probability)                                                             \
    {"min-threshold", "SIZE", option_queue_size, offsetof(type, red.profile.min), NULL,            \
     "the average queue at which drops begin (default 20% of the buffer)"},                        \
    {"max-threshold", "SIZE", option_queue_size, offsetof(type, red.profile.max), NULL,            \
     "the average queue from which all is dropped (default 80% of the buffer)"},                   \
    {"max-probability", "PART", option_number, offsetof(type, red.profile.max_probability),        \
     probability, "the probability just below that", 0, 1},                                        \
    {"queue-weight", "PART", option_number, offsetof(type, red.queue_weight), "0.002",             \
     "weight of each arrival in the average queue", 1e-9, 1},                                      \
    RED_VARIANT_OPTIONS(offsetof(type, red.profile.variant))
// clang-format on

/* Fills in the thresholds that were not given from the buffer, and checks them. */
bool red_configure(struct red_profile *profile, const struct mode_setup *setup,
                   struct error *error);

/* For `outdates`: an average queue is kept in the unit of the thresholds. */
bool red_unit_changed(const struct red_profile *profile, const struct red_profile *old);

/* Hooks for a mode whose parameters begin with a `struct early_drop_params`. */
bool early_drop_configure(void *params, const struct mode_setup *setup, struct error *error);
bool early_drop_outdates(const void *params, const void *old);

/* Starts as all zeros. */
struct red_average {
    double queue; /* in the unit of the thresholds */
    int64_t updated_ns;
};

/* On an arrival: avg += weight * (queue - avg), after ageing it over any time the link was idle. */
void red_update_average(struct red_average *average, double weight, double queue,
                        const struct mode_context *context, const struct entry *entry);

/* The paper's p_b. */
double red_probability(const struct red_profile *profile, double average);

/*
 * Signals with p_a = p_b / (1 - count * p_b), which spreads signals evenly; `count` is of the
 * packets since the last one. With `wait`, the n-th packet after a signal has p_a = 0 while
 * n * p_b < 1, and then p_b / (2 - n * p_b): signals are 1/p_b to 2/p_b packets apart.
 */
enum action red_decide(double probability, bool wait, uint64_t *count, struct random *random);

/* That, with the probability and the variant of a profile. */
enum action red_judge(const struct red_profile *profile, double average, uint64_t *count,
                      struct random *random);

#endif
