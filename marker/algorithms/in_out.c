/*
 * DiffServ's TSW tagger (Clark and Fang, 1998; RFC 2859). The class's guarantee g is the service
 * profile. At an estimated rate R above it, a packet is "out" with probability (R - g) / R, so g
 * bit/s stay "in". In travels as the value of guaranteed traffic, and out as 0.
 */
#include "common/engine/tsw.h"
#include "marker/metering/algorithm.h"

struct in_out_params {
    int64_t window_ns;
};

static const struct option_spec options[] = {
    {"window", "TIME", option_time, offsetof(struct in_out_params, window_ns), "1s",
     "the time over which a flow's rate is estimated", 1e6, 1e12},
    {0},
};

static uint16_t mark(struct marking *marking)
{
    const struct in_out_params *params = marking->setup->params;
    double rate_bps =
        tsw_add(marking->state, 8.0 * marking->length, marking->age_ns, params->window_ns);
    bool in = random_chance(marking->random, marking->class->guarantee_bps / rate_bps);
    return in ? value_to_code(GUARANTEE_VALUE) : 0;
}

const struct algorithm in_out_algorithm = {
    .name = "in-out",
    .summary = "DiffServ's TSW tagger: in up to the class's guarantee, and out beyond",
    .options = options,
    .params_size = sizeof(struct in_out_params),
    .state_bytes = sizeof(struct tsw),
    .mark = mark,
};
