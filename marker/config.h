/* The marker's options, checked and ready to run. */
#ifndef PPV_MARKER_CONFIG_H
#define PPV_MARKER_CONFIG_H

#include "marker/metering/algorithm.h"
#include "marker/steering/steering_config.h"
#include "policy/week.h"

enum device_end {
    END_AUTO,
    END_SRC,
    END_DST,
};

#define NO_START_TIME WEEK_S /* which is also Monday, 00:00 */

struct marker_config {
    const struct algorithm *algorithm;
    struct algorithm_setup setup;
    uint64_t max_flows;
    int64_t idle_timeout_ns;
    int64_t cap_burst_ns;
    double line_bps; /* of a marker alone; 0 if it is not known */
    bool reserve_zero;
    int device_end;
    uint32_t start_week_s;
    struct steering_config steering;
};

extern const struct option_spec marker_options[];

/* `config` starts as all zeros, and needs marker_config_free even after a failure. */
bool marker_config_init(struct marker_config *config, const struct settings *settings,
                        const struct carrier *carrier, struct error *error);
void marker_config_free(struct marker_config *config);

/* Of the packets, as far as the options tell. */
static inline enum direction marker_config_direction(const struct marker_config *config)
{
    bool is_down =
        config->device_end == END_AUTO ? config->setup.ingress : config->device_end == END_DST;
    return is_down ? DIRECTION_DOWN : DIRECTION_UP;
}

#endif
