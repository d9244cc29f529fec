/*
 * DualPI2 (RFC 9332, appendix A): one queue for classic traffic, and a short one for scalable
 * senders, which set ECT(1). PI2's controller gives p. Classic packets are signalled with p^2 and
 * scalable ones marked with k p, so that Reno's 1 / sqrt(signals) matches their 1 / signals.
 *
 * From k p = 1 on, marks no longer hold anyone back, and both queues drop with p^2.
 */
#include "resnode/aqm/pi.h"

#define SCALABLE_LANE (LAST_STRICT_LANE + 1)
#define SCALABLE      ONLY_LANE(SCALABLE_LANE)
#define CLASSIC       (~SCALABLE)

/* ECT(1) and CE have this bit of the ToS byte. */
#define SCALABLE_BIT 1

struct dualpi2_params {
    struct pi_params pi;
    double coupling;
    int64_t step_ns;
    double classic_part;
};

struct dualpi2 {
    struct dualpi2_params params;
    struct pi_vars pi;
    double classic_signals, scalable_marks, scalable_drops; /* see is_due */
    double classic_credit_bytes; /* earned while scalable packets pass waiting classic ones */
};

#define FIELD(name) offsetof(struct dualpi2_params, name)

static const struct option_spec options[] = {
    PI_OPTIONS(struct dualpi2_params, "0.16", "3.2", "16ms"),
    {"coupling", "K", option_number, FIELD(coupling), "2",
     "scalable packets are marked with this times the controller's output", 1, 100},
    {"step", "TIME", option_time, FIELD(step_ns), "1ms", "or else if they have waited this long", 0,
     1e10},
    {"classic-part", "PART", option_number, FIELD(classic_part), "0.1",
     "what classic packets get of the link while both queues hold any", 0, 1},
    {0},
};

static void preset(const struct settings *given, struct settings *defaults)
{
    (void)given;
    settings_add(defaults, "ecn", "on");
}

/* Signals are spread evenly: their probabilities add up in `sum`, until one is due. */
static bool is_due(double *sum, double probability)
{
    *sum += fmin(probability, 1);
    bool due = *sum >= 1;
    *sum -= due;
    return due;
}

static double probability(const void *self)
{
    const struct dualpi2 *dual = self;
    return dual->pi.probability * dual->pi.probability;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)self;
    (void)context;
    entry->lane = packet_tos(entry->packet) & SCALABLE_BIT ? SCALABLE_LANE : 0;
    return ACTION_KEEP;
}

static struct entry *choose(const void *self, const struct mode_context *context)
{
    const struct dualpi2 *dual = self;
    struct entry *scalable = backlog_oldest(context->backlog, SCALABLE);
    struct entry *classic = backlog_oldest(context->backlog, CLASSIC);
    bool is_classics_turn = classic && dual->classic_credit_bytes >=
                                           (1 - dual->params.classic_part) * classic->link_bytes;
    return !scalable || is_classics_turn ? classic : scalable;
}

static enum action judge(struct dualpi2 *dual, const struct mode_context *context,
                         const struct entry *entry)
{
    double coupled = dual->params.coupling * dual->pi.probability;
    if (entry->lane != SCALABLE_LANE) {
        if (!is_due(&dual->classic_signals, probability(dual)))
            return ACTION_KEEP;
        return coupled < 1 ? ACTION_SIGNAL : ACTION_DROP;
    }
    if (coupled >= 1 && is_due(&dual->scalable_drops, probability(dual)))
        return ACTION_DROP;
    /* On a slow link even a lone packet waits that long, for the one on the wire. */
    bool has_waited = context->now_ns - entry->arrival_ns > dual->params.step_ns &&
                      context->backlog->occupied & SCALABLE;
    return is_due(&dual->scalable_marks, has_waited ? 1 : coupled) ? ACTION_SIGNAL : ACTION_KEEP;
}

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    struct dualpi2 *dual = self;
    enum action action = judge(dual, context, entry);
    bool is_classic = entry->lane != SCALABLE_LANE;
    bool is_sent = action == ACTION_KEEP || (action == ACTION_SIGNAL && context->setup->ecn &&
                                             packet_can_mark(entry->packet));
    if (is_sent && context->backlog->occupied & (is_classic ? SCALABLE : CLASSIC))
        dual->classic_credit_bytes += (dual->params.classic_part - is_classic) * entry->link_bytes;
    return action;
}

/* By the packet that has waited longest, in whichever queue. */
static bool tick(void *self, const struct mode_context *context)
{
    struct dualpi2 *dual = self;
    const struct entry *oldest = context->backlog->first;
    return pi_update(&dual->pi, &dual->params.pi, 1,
                     oldest ? context->now_ns - oldest->arrival_ns : 0, context->setup->target_ns);
}

/* It has its own rule for overload, in place of --ecn-limit. */
static double pressure(const void *self)
{
    (void)self;
    return 0;
}

const struct mode dualpi2_mode = {
    .name = "dualpi2",
    .summary = "DualPI2: PI2 beside a short queue for ECT(1); implies --ecn; ignores values",
    .options = options,
    MODE_STATE(struct dualpi2),
    .default_buffer = "250ms",
    .default_target = "15ms",
    .preset = preset,
    .arrive = arrive,
    .choose = choose,
    .depart = depart,
    .tick_period_ns = pi_tick_period_ns,
    .tick = tick,
    .probability = probability,
    .pressure = pressure,
};
