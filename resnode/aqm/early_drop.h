/* Random Early Detection (Floyd and Jacobson, 1993), for the modes that are built on it. */
#ifndef PPV_EARLY_DROP_H
#define PPV_EARLY_DROP_H

#include "resnode/aqm/mode.h"

/* The probability rises from 0 at `min` to `max_probability` at `max`, and is 1 beyond. */
struct red_profile {
    struct queue_size min, max; /* in one unit */
    double max_probability;
};

struct early_drop_params {
    struct red_profile profile;
    double queue_weight;
};

/* Rows of an option table, for a struct `type` with a member `red`. */
// clang-format off
#define RED_OPTIONS(type, probability)                                                             \
    {"min-threshold", "SIZE", option_queue_size, offsetof(type, red.profile.min), NULL,            \
     "the average queue at which drops begin (default 20% of the buffer)"},                        \
    {"max-threshold", "SIZE", option_queue_size, offsetof(type, red.profile.max), NULL,            \
     "the average queue from which all is dropped (default 80% of the buffer)"},                   \
    {"max-probability", "PART", option_number, offsetof(type, red.profile.max_probability),        \
     probability, "the probability just below that", 0, 1},                                        \
    {"queue-weight", "PART", option_number, offsetof(type, red.queue_weight), "0.002",             \
     "weight of each arrival in the average queue", 1e-9, 1}
// clang-format on

/* Fills in the thresholds that were not given from the buffer, and checks them. */
bool red_configure(struct red_profile *profile, const struct mode_setup *setup,
                   struct error *error);

/* For `outdates`: an average queue is kept in the unit of the thresholds. */
bool red_unit_changed(const struct red_profile *profile, const struct red_profile *old);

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
 * packets since the last one.
 */
enum action red_decide(double probability, uint64_t *count, struct random *random);

#endif
