/*
 * Random marking: estimate the flow's rate R, draw r uniformly from [0, R], and mark V(r). The
 * part b/R of the packets, which is b bit/s, then gets V(b) or more, as the TVF asks. It needs one
 * estimate for each flow, but keeps to the TVF only on average.
 *
 * A base layer of rate B draws from [0, B], and the rest of its flow from [B, B + R].
 */
#include "common/engine/rate_estimate.h"
#include "marker/metering/algorithm.h"

#define NS_PER_TICK 64
/*
 * A packet moves the estimate by its bits over the averaging delay. With a longer delay than this,
 * a float would round those steps away on a fast flow, and the state is a whole rate_estimate.
 */
#define MAX_PACKED_DELAY_NS NS_PER_S

/*
 * A rate_estimate in half the room, which keeps a flow within 128 bytes. Its clock wraps after
 * 275 s; a silence that long is at worst taken for a short one.
 */
struct packed_estimate {
    float rate_bps;
    uint32_t last_tick;
};

static bool is_packed(const struct algorithm_setup *setup)
{
    return setup->averaging_delay_ns <= MAX_PACKED_DELAY_NS;
}

static size_t state_bytes(const struct algorithm_setup *setup)
{
    return is_packed(setup) ? sizeof(struct packed_estimate) : sizeof(struct rate_estimate);
}

static struct rate_estimate load(const struct algorithm_setup *setup, const void *state,
                                 int64_t now_tick)
{
    if (!is_packed(setup))
        return *(const struct rate_estimate *)state;
    const struct packed_estimate *packed = state;
    uint32_t gap_ticks = (uint32_t)now_tick - packed->last_tick;
    return (struct rate_estimate){packed->rate_bps, (now_tick - gap_ticks) * NS_PER_TICK};
}

static void store(const struct algorithm_setup *setup, void *state, struct rate_estimate estimate)
{
    if (is_packed(setup))
        *(struct packed_estimate *)state = (struct packed_estimate){
            (float)estimate.rate_bps, (uint32_t)(estimate.last_ns / NS_PER_TICK)};
    else
        *(struct rate_estimate *)state = estimate;
}

static uint16_t mark(struct marking *marking)
{
    const struct algorithm_setup *setup = marking->setup;
    int64_t tick = marking->age_ns / NS_PER_TICK;
    void *own = marking_own_state(marking);
    struct rate_estimate estimate = load(setup, own, tick);
    rate_estimate_add(&estimate, marking->length, tick * NS_PER_TICK, setup->averaging_delay_ns);
    store(setup, own, estimate);

    double rate_bps = random_unit(marking->random) * estimate.rate_bps;
    if (marking->base_state && !marking->important) {
        struct rate_estimate base = load(setup, marking->base_state, tick);
        rate_bps += rate_estimate_now(&base, tick * NS_PER_TICK, setup->averaging_delay_ns);
    }
    return value_to_code(tvf_value_at(&marking->class->tvf, rate_bps));
}

const struct algorithm random_algorithm = {
    .name = "random",
    .summary = "the value at a random point of the flow's rate; little state for each flow",
    .state_bytes_for = state_bytes,
    .mark = mark,
};
