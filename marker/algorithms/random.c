/*
 * Random marking: estimate the flow's rate R, draw r uniformly from [0, R], and mark V(r). The
 * part b/R of the packets, which is b bit/s, then gets V(b) or more, as the TVF asks. It needs one
 * estimate for each flow, but keeps to the TVF only on average.
 *
 * A base layer of rate B draws from [0, B], and the rest of its flow from [B, B + R].
 */
#include "common/engine/rate_estimate.h"
#include "marker/metering/algorithm.h"

/*
 * A rate_estimate in half the room, which keeps a flow within 128 bytes. Its clock wraps after
 * 275 s; a silence that long is at worst taken for a short one.
 */
#define NS_PER_TICK 64

struct packed_estimate {
    float rate_bps;
    uint32_t last_tick;
};

static struct rate_estimate unpack(const struct packed_estimate *packed, int64_t now_tick)
{
    uint32_t gap_ticks = (uint32_t)now_tick - packed->last_tick;
    return (struct rate_estimate){packed->rate_bps, (now_tick - gap_ticks) * NS_PER_TICK};
}

static size_t state_bytes(const struct algorithm_setup *setup)
{
    (void)setup;
    return sizeof(struct packed_estimate);
}

static uint16_t mark(struct marking *marking)
{
    int64_t averaging_ns = marking->setup->averaging_delay_ns;
    int64_t tick = marking->age_ns / NS_PER_TICK;
    struct packed_estimate *own = marking->important ? marking->base_state : marking->state;
    struct rate_estimate estimate = unpack(own, tick);
    rate_estimate_add(&estimate, marking->length, tick * NS_PER_TICK, averaging_ns);
    *own = (struct packed_estimate){(float)estimate.rate_bps, (uint32_t)tick};

    double rate_bps = random_unit(marking->random) * estimate.rate_bps;
    if (marking->base_state && !marking->important) {
        struct rate_estimate base = unpack(marking->base_state, tick);
        rate_bps += rate_estimate_now(&base, tick * NS_PER_TICK, averaging_ns);
    }
    return value_to_code(tvf_value_at(&marking->class->tvf, rate_bps));
}

const struct algorithm random_algorithm = {
    .name = "random",
    .summary = "the value at a random point of the flow's rate; little state for each flow",
    .state_bytes = state_bytes,
    .mark = mark,
};
