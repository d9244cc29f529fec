#include "resnode/aqm/pi.h"

bool pi_update(struct pi_vars *vars, const struct pi_params *params, double gain, int64_t delay_ns,
               int64_t target_ns)
{
    struct pi_vars old = *vars;
    double step = params->alpha_hz * ns_to_s(delay_ns - target_ns) +
                  params->beta_hz * ns_to_s(delay_ns - old.delay_ns);
    vars->probability = fmin(fmax(old.probability + gain * step, 0), 1);
    vars->delay_ns = delay_ns;
    return vars->probability != old.probability || delay_ns != old.delay_ns;
}

int64_t pi_tick_period_ns(const void *self)
{
    return ((const struct pi_params *)self)->update_interval_ns;
}

int64_t drain_note_departure(struct drain_vars *vars, const struct drain_params *params,
                             const struct mode_context *context, const struct entry *entry)
{
    double threshold_bytes = (double)params->threshold_bytes;
    int64_t measured_ns = 0;
    if (vars->measuring) {
        vars->bytes += entry->link_bytes;
        measured_ns = context->now_ns - vars->start_ns;
        /* A queue that ran dry would put idle time into the sample. */
        vars->measuring = context->backlog->packets > 0;
        if (vars->bytes <= threshold_bytes || measured_ns == 0)
            return 0;
        double sample_bps = 8 * vars->bytes / ns_to_s(measured_ns);
        vars->rate_bps += (vars->rate_bps > 0 ? params->weight : 1) * (sample_bps - vars->rate_bps);
    }
    vars->measuring = context->backlog->link_bytes > threshold_bytes;
    vars->start_ns = context->now_ns;
    vars->bytes = 0;
    return measured_ns;
}

int64_t drain_delay_ns(const struct drain_vars *vars, const struct mode_context *context)
{
    if (vars->rate_bps == 0)
        return mode_queue_delay_ns(context);
    return (int64_t)fmin(8e9 * context->backlog->link_bytes / vars->rate_bps, (double)MAX_TIME_NS);
}
