/*
 * RED with In and Out (Clark and Fang, 1998): two REDs on one queue. An "in" packet is judged by
 * the average queue of in packets alone, and an "out" packet by that of all, on a harsher profile.
 */
#include "resnode/aqm/early_drop.h"

struct rio_params {
    struct red_profile in, out;
    double queue_weight;
};

struct in_amount {
    double packets, link_bytes;
};

struct rio {
    struct rio_params params;
    struct red_average average_in, average_all;
    uint64_t count_in, count_out;
    struct in_amount queued;
    size_t
        counted_packets; /* in and out: the last so many of the backlog were queued by this state */
};

#define FIELD(name) offsetof(struct rio_params, name)

static const struct option_spec options[] = {
    {"in-min-threshold", "SIZE", option_queue_size, FIELD(in.min), "40p",
     "the average queue of in packets at which their drops begin"},
    {"in-max-threshold", "SIZE", option_queue_size, FIELD(in.max), "70p",
     "that from which they are all dropped"},
    {"in-max-probability", "PART", option_number, FIELD(in.max_probability), "0.02",
     "their probability just below that", 0, 1},
    {"out-min-threshold", "SIZE", option_queue_size, FIELD(out.min), "10p",
     "the average queue of all packets at which drops of out packets begin"},
    {"out-max-threshold", "SIZE", option_queue_size, FIELD(out.max), "30p",
     "that from which they are all dropped"},
    {"out-max-probability", "PART", option_number, FIELD(out.max_probability), "0.2",
     "their probability just below that", 0, 1},
    {"queue-weight", "PART", option_number, FIELD(queue_weight), "0.002",
     "weight of each arrival in the average queues", 1e-9, 1},
    RED_VARIANT_OPTIONS(FIELD(in.variant)),
    {0},
};

static bool configure(void *self, const struct mode_setup *setup, struct error *error)
{
    struct rio_params *params = self;
    params->out.variant = params->in.variant;
    return (red_configure(&params->in, setup, error) || error_prefix(error, "in packets")) &&
           (red_configure(&params->out, setup, error) || error_prefix(error, "out packets"));
}

static bool unit_changed(const void *self, const void *before)
{
    const struct rio_params *params = self;
    const struct rio_params *old = before;
    return red_unit_changed(&params->in, &old->in) || red_unit_changed(&params->out, &old->out);
}

/* By the field as it came: a transmission cost does not put a packet out of its profile. */
static struct in_amount in_amount_of(const struct entry *entry, const struct mode_context *context)
{
    bool in = entry->tag * context->setup->code_step >= value_to_code(LEAST_GUARANTEE_VALUE);
    return in ? (struct in_amount){1, entry->link_bytes} : (struct in_amount){0};
}

/* In the unit of the in profile. */
static double queue_of_in(const struct rio *rio, const struct mode_context *context)
{
    if (rio->queued.packets == 0)
        return 0;
    if (rio->params.in.min.unit == SIZE_PACKETS)
        return rio->queued.packets;
    return mode_backlog_as(context, &rio->params.in.min, 0) * rio->queued.link_bytes /
           context->backlog->link_bytes;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct rio *rio = self;
    const struct rio_params *params = &rio->params;
    red_update_average(&rio->average_all, params->queue_weight,
                       mode_backlog_as(context, &params->out.min, 0), context, entry);
    if (in_amount_of(entry, context).packets == 0)
        return red_judge(&params->out, rio->average_all.queue, &rio->count_out, context->random);
    red_update_average(&rio->average_in, params->queue_weight, queue_of_in(rio, context), context,
                       entry);
    return red_judge(&params->in, rio->average_in.queue, &rio->count_in, context->random);
}

static void enqueued(void *self, const struct mode_context *context, const struct entry *entry)
{
    struct rio *rio = self;
    struct in_amount joining = in_amount_of(entry, context);
    rio->queued.packets += joining.packets;
    rio->queued.link_bytes += joining.link_bytes;
    rio->counted_packets++;
}

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    struct rio *rio = self;
    if (context->backlog->packets >= rio->counted_packets)
        return ACTION_KEEP; /* an earlier mode queued it, so it was never counted */
    rio->counted_packets--;
    struct in_amount leaving = in_amount_of(entry, context);
    rio->queued.packets -= leaving.packets;
    /* Sizes times costs are not whole numbers: the last packet takes the rounding with it. */
    rio->queued.link_bytes =
        rio->queued.packets > 0 ? rio->queued.link_bytes - leaving.link_bytes : 0;
    return ACTION_KEEP;
}

static double probability(const void *self)
{
    const struct rio *rio = self;
    return red_probability(&rio->params.out, rio->average_all.queue);
}

const struct mode rio_mode = {
    .name = "rio",
    .summary = "DiffServ's RED with In and Out, behind --algorithm in-out",
    .options = options,
    MODE_STATE(struct rio),
    .default_buffer = "200p",
    .outdates = unit_changed,
    .configure = configure,
    .arrive = arrive,
    .enqueued = enqueued,
    .depart = depart,
    .probability = probability,
};
