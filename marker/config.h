/* The marker's options, checked and ready to run. */
#ifndef PPV_MARKER_CONFIG_H
#define PPV_MARKER_CONFIG_H

#include "marker/metering/algorithm.h"

struct marker_config {
    const struct algorithm *algorithm;
    struct algorithm_setup setup;
    uint64_t max_flows;
    int64_t idle_timeout_ns;
    int64_t cap_burst_ns;
    bool reserve_zero;

    int64_t feedback_timeout_ns;
    double admission_limit;
    int64_t admission_retry_ns;
    uint64_t paths; /* 0 if it picks none */
    uint64_t path_mask;
    double path_tolerance;
};

extern const struct option_spec marker_options[];
extern const struct option_spec steering_options[];

/* `config` starts as all zeros, and needs marker_config_free even after a failure. */
bool marker_config_init(struct marker_config *config, const struct settings *settings,
                        const struct carrier *carrier, struct error *error);
void marker_config_free(struct marker_config *config);

#endif
