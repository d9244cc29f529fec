/*
 * PI2 for classic TCP (Tahiliani and Tewari, 2017, sections 2.3 and 3): PIE's controller with
 * fixed gains and no burst allowance. Packets are dropped with the square of its output, which
 * undoes the square root in TCP's response and so does the work of PIE's auto-tuning.
 */
#include "resnode/aqm/pi.h"

struct pi2_params {
    struct pi_params pi;
    struct drain_params drain;
};

struct pi2 {
    struct pi2_params params;
    struct pi_vars pi;
    struct drain_vars drain;
};

static const struct option_spec options[] = {
    PI_OPTIONS(struct pi2_params, "0.125", "1.25", "30ms"),
    DRAIN_OPTIONS(struct pi2_params),
    {0},
};

static double probability(const void *self)
{
    const struct pi2 *pi2 = self;
    return pi2->pi.probability * pi2->pi.probability;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)entry;
    return random_chance(context->random, probability(self)) ? ACTION_SIGNAL : ACTION_KEEP;
}

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    struct pi2 *pi2 = self;
    drain_note_departure(&pi2->drain, &pi2->params.drain, context, entry);
    return ACTION_KEEP;
}

static bool tick(void *self, const struct mode_context *context)
{
    struct pi2 *pi2 = self;
    return pi_update(&pi2->pi, &pi2->params.pi, 1, drain_delay_ns(&pi2->drain, context),
                     context->setup->target_ns);
}

const struct mode pi2_mode = {
    .name = "pi2",
    .summary = "PI2: a PI controller's output, squared; ignores values",
    .options = options,
    MODE_STATE(struct pi2),
    .default_buffer = "1s",
    .default_target = "20ms",
    .arrive = arrive,
    .depart = depart,
    .tick_period_ns = pi_tick_period_ns,
    .tick = tick,
    .probability = probability,
};
