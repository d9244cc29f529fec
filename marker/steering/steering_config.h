/* The options of steering: admitting flows, and choosing their paths, by the nodes' feedback. */
#ifndef PPV_STEERING_CONFIG_H
#define PPV_STEERING_CONFIG_H

#include "common/packet/carrier.h"
#include "common/text/options.h"

struct steering_config {
    int64_t feedback_timeout_ns;
    double admission_limit;
    int64_t admission_retry_ns;
    uint64_t paths; /* 0 if it picks none */
    uint64_t path_mask;
    double path_tolerance;
    unsigned code_step; /* the carrier's */
};

extern const struct option_spec steering_options[];

bool steering_config_init(struct steering_config *config, const struct settings *settings,
                          const struct carrier *carrier, struct error *error);

#endif
