/*
 * PIE: random drops on arrival, with a probability that a controller sets from the queue's delay.
 * The default is the 2013 paper's (section III). The other profile is the basic scheme of RFC 8033
 * (section 4 and Appendix A) with the departure-rate estimate of its section 5.2.
 */
#include <strings.h>

#include "resnode/aqm/pi.h"

#define RFC_IDLE_DECAY         0.98
#define RFC_SAFE_PROBABILITY   0.2
#define RFC_SAFE_PACKETS       2
#define NEGLIGIBLE_PROBABILITY 1e-12

enum profile {
    PROFILE_PAPER,
    PROFILE_RFC8033,
};

static const char *const profile_names[] = {"paper", "rfc8033", NULL};

struct pie_params {
    struct pi_params pi;
    struct drain_params drain;
    int64_t max_burst_ns;
    int profile;
    bool fixed_gains;
};

struct pie {
    struct pie_params params;
    struct pi_vars pi;
    struct drain_vars drain;
    int64_t earlier_delay_ns; /* the sample before pi.delay_ns */
    int64_t burst_used_ns;    /* max_burst minus the paper's burst_allow */
};

static const struct option_spec options[] = {
    {"profile", "NAME", option_choice, offsetof(struct pie_params, profile), "paper",
     "paper, or rfc8033 with that RFC's rules and defaults", .choices = profile_names},
    PI_OPTIONS(struct pie_params, "0.125", "1.25", "30ms"),
    DRAIN_OPTIONS(struct pie_params),
    {"max-burst", "TIME", option_time, offsetof(struct pie_params, max_burst_ns), "100ms",
     "a burst this long passes without drops"},
    {"fixed-gains", NULL, option_flag, offsetof(struct pie_params, fixed_gains), NULL,
     "turn the auto-tuning off"},
    {0},
};

static void preset(const struct settings *given, struct settings *defaults)
{
    const char *profile = settings_get(given, "profile");
    if (!profile || strcasecmp(profile, profile_names[PROFILE_RFC8033]) != 0)
        return;
    settings_add(defaults, "target", "15ms");
    settings_add(defaults, "update-interval", "15ms");
    settings_add(defaults, "max-burst", "150ms");
    settings_add(defaults, "dq-threshold", "16KiB");
    settings_add(defaults, "dq-weight", "0.25");
}

/* Auto-tuning: smaller steps while the probability is small. The RFC adds the first four. */
static double gain(const struct pie *pie)
{
    static const struct {
        double below, divisor;
    } steps[] = {{1e-6, 2048}, {1e-5, 512}, {1e-4, 128}, {1e-3, 32}, {0.01, 8}, {0.1, 2}};
    size_t first = pie->params.profile == PROFILE_RFC8033 ? 0 : 4;
    for (size_t i = first; i < COUNT_OF(steps) && !pie->params.fixed_gains; i++) {
        if (pie->pi.probability < steps[i].below)
            return 1 / steps[i].divisor;
    }
    return 1;
}

static void spend_burst_allowance(struct pie *pie, int64_t spent_ns, int64_t target_ns)
{
    pie->burst_used_ns = MIN(pie->burst_used_ns + spent_ns, MAX_TIME_NS);
    if (pie->pi.probability == 0 && pie->pi.delay_ns < target_ns / 2 &&
        pie->earlier_delay_ns < target_ns / 2)
        pie->burst_used_ns = 0;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)entry;
    const struct pie *pie = self;
    if (pie->burst_used_ns < pie->params.max_burst_ns)
        return ACTION_KEEP;
    if (pie->params.profile == PROFILE_RFC8033) {
        bool mild = pie->pi.delay_ns < context->setup->target_ns / 2 &&
                    pie->pi.probability < RFC_SAFE_PROBABILITY;
        if (mild || context->backlog->packets <= RFC_SAFE_PACKETS)
            return ACTION_KEEP;
    }
    return random_chance(context->random, pie->pi.probability) ? ACTION_SIGNAL : ACTION_KEEP;
}

/* The paper spends the burst allowance by each sample of the departure rate (III-D). */
static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    struct pie *pie = self;
    int64_t measured_ns = drain_note_departure(&pie->drain, &pie->params.drain, context, entry);
    if (measured_ns > 0 && pie->params.profile == PROFILE_PAPER)
        spend_burst_allowance(pie, measured_ns, context->setup->target_ns);
    return ACTION_KEEP;
}

static bool tick(void *self, const struct mode_context *context)
{
    struct pie *pie = self;
    bool rfc = pie->params.profile == PROFILE_RFC8033;
    int64_t target_ns = context->setup->target_ns;
    pie->earlier_delay_ns = pie->pi.delay_ns;
    bool changed = pi_update(&pie->pi, &pie->params.pi, gain(pie),
                             drain_delay_ns(&pie->drain, context), target_ns);
    /* As in the RFC's 4.2, at zero delay; its Appendix B decays below half the target. */
    if (rfc && pie->pi.delay_ns == 0 && pie->earlier_delay_ns == 0) {
        pie->pi.probability *= RFC_IDLE_DECAY;
        changed |= pie->pi.probability > NEGLIGIBLE_PROBABILITY;
    }
    spend_burst_allowance(pie, rfc ? pie->params.pi.update_interval_ns : 0, target_ns);
    return changed;
}

static double probability(const void *self)
{
    return ((const struct pie *)self)->pi.probability;
}

const struct mode pie_mode = {
    .name = "pie",
    .summary = "PIE as in the 2013 paper, or RFC 8033; ignores values",
    .options = options,
    MODE_STATE(struct pie),
    .default_buffer = "1s",
    .default_target = "20ms",
    .preset = preset,
    .arrive = arrive,
    .depart = depart,
    .tick_period_ns = pi_tick_period_ns,
    .tick = tick,
    .probability = probability,
};
