/*
 * The core of weighted Core-Stateless Fair Queueing (Stoica et al., 1998). A packet's label is its
 * flow's rate over its weight, and it is dropped with probability
 *
 *     max(0, 1 - alpha / label)
 *
 * which leaves each flow at most alpha times its weight. The link is congested while the arrival
 * rate A is at least its capacity C. Once an interval, alpha is then multiplied by C over the
 * accepted rate F; on a link that is not congested it becomes the largest label.
 *
 * As in the authors' simulator, a link whose queue is below a threshold does not become congested,
 * and drops nothing once it has been uncongested for an interval.
 */
#include "common/engine/rate_estimate.h"
#include "resnode/aqm/mode.h"

/* Overflows between two updates take at most a quarter off alpha. */
#define LEAST_AFTER_CUTS 0.75

struct csfq_params {
    int64_t averaging_ns, interval_ns;
    struct queue_size threshold;
    double overflow_cut;
};

struct csfq {
    struct csfq_params params;
    struct rate_estimate arriving, accepted;
    bool congested;
    int64_t interval_start_ns;
    double largest_label_bps; /* in this interval */
    double alpha_bps;         /* 0 while there is no limit */
    double least_alpha_bps;   /* that overflows may leave */
};

#define FIELD(name) offsetof(struct csfq_params, name)

static const struct option_spec options[] = {
    {"averaging", "TIME", option_time, FIELD(averaging_ns), "100ms",
     "time constant of the arrival and the accepted rate: CSFQ's K_alpha", 1e5, 1e11},
    {"update-interval", "TIME", option_time, FIELD(interval_ns), "100ms",
     "the time between updates of the fair rate: CSFQ's K_c", 1e5, 1e11},
    {"min-threshold", "SIZE", option_queue_size, FIELD(threshold), NULL,
     "the queue below which the link does not become congested (default half the buffer)"},
    {"overflow-cut", "PART", option_number, FIELD(overflow_cut), "0.01",
     "what each overflow of the buffer takes off the fair rate", 0, 1},
    {0},
};

static bool configure(void *self, const struct mode_setup *setup, struct error *error)
{
    (void)error;
    struct csfq_params *params = self;
    if (params->threshold.unit == SIZE_UNSET)
        params->threshold = (struct queue_size){setup->buffer.unit, setup->buffer.amount / 2};
    return true;
}

static void start_interval(struct csfq *csfq, double alpha_bps, int64_t now_ns)
{
    csfq->alpha_bps = alpha_bps;
    csfq->least_alpha_bps = LEAST_AFTER_CUTS * alpha_bps;
    csfq->largest_label_bps = 0;
    csfq->interval_start_ns = now_ns;
}

static void estimate_alpha(struct csfq *csfq, const struct mode_context *context)
{
    const struct csfq_params *params = &csfq->params;
    int64_t now_ns = context->now_ns;
    double capacity_bps = mode_rate_bps(context);
    bool queued = mode_backlog_as(context, &params->threshold, 0) >= params->threshold.amount;
    bool congested = csfq->arriving.rate_bps >= capacity_bps && (csfq->congested || queued);
    /* An alpha above every label would change nothing, and take long to come down. */
    double most_bps = csfq->largest_label_bps > 0 ? csfq->largest_label_bps : capacity_bps;

    if (congested != csfq->congested) {
        csfq->congested = congested;
        start_interval(csfq, csfq->alpha_bps > 0 ? csfq->alpha_bps : most_bps, now_ns);
    } else if (now_ns - csfq->interval_start_ns >= params->interval_ns) {
        double scaled_bps = csfq->alpha_bps * capacity_bps / MAX(csfq->accepted.rate_bps, 1);
        double uncongested_bps = queued ? most_bps : 0;
        start_interval(csfq, congested ? MIN(scaled_bps, most_bps) : uncongested_bps, now_ns);
    }
}

static double threshold(const void *self)
{
    const struct csfq *csfq = self;
    return csfq->alpha_bps > 0 ? UNIT_WEIGHT_VALUE_BPS / csfq->alpha_bps : 0;
}

/* What is left of the flow gets the label alpha. Else the next node would thin it as much again. */
static void relabel(const struct entry *entry, const struct mode_context *context, double part_kept)
{
    struct packet *packet = entry->packet;
    if (entry->tag == 0)
        return;
    double code = entry->tag * context->setup->code_step - CODES_PER_DECADE * log10(part_kept) +
                  random_unit(context->random) * packet->code_step;
    packet->label.code = (uint16_t)MIN(code, CODE_MAX);
    packet->relabelled = true;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct csfq *csfq = self;
    double label_bps = UNIT_WEIGHT_VALUE_BPS / code_to_value(entry->code);
    double part_kept = csfq->alpha_bps > 0 ? csfq->alpha_bps / label_bps : 1;
    bool dropped = random_chance(context->random, 1 - part_kept);
    if (!dropped && part_kept < 1)
        relabel(entry, context, part_kept);

    int64_t averaging_ns = csfq->params.averaging_ns;
    rate_estimate_add(&csfq->arriving, entry->link_bytes, context->now_ns, averaging_ns);
    rate_estimate_add(&csfq->accepted, dropped ? 0 : entry->link_bytes, context->now_ns,
                      averaging_ns);
    if (entry->code > 0) /* an unmarked packet says nothing of its flow's rate */
        csfq->largest_label_bps = MAX(csfq->largest_label_bps, label_bps);
    estimate_alpha(csfq, context);
    /* Never an ECN mark: F counts on these packets being gone. */
    return dropped ? ACTION_DROP : ACTION_KEEP;
}

static void overflow(void *self, const struct mode_context *context)
{
    (void)context;
    struct csfq *csfq = self;
    csfq->alpha_bps = MAX(csfq->alpha_bps * (1 - csfq->params.overflow_cut), csfq->least_alpha_bps);
}

const struct mode csfq_mode = {
    .name = "csfq",
    .summary = "weighted Core-Stateless Fair Queueing, behind --algorithm csfq",
    .options = options,
    MODE_STATE(struct csfq),
    .default_buffer = "100ms",
    .value_aware = true,
    .relabels = true,
    .configure = configure,
    .arrive = arrive,
    .overflow = overflow,
    .threshold = threshold,
};
