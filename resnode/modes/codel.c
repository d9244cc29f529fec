/*
 * CoDel (RFC 8289). Once packets have waited longer than the target for a whole interval, one is
 * dropped as it leaves the queue, and the n-th next follows after interval / sqrt(n), until the
 * wait is below the target again.
 */
#include "resnode/aqm/mode.h"

/* A spell of dropping that ended within this many intervals is taken up where it left off. */
#define MEMORY_INTERVALS 16
#define USUAL_MTU_BYTES  1500

struct codel_params {
    int64_t interval_ns;
};

struct codel {
    struct codel_params params;
    double largest_packet_bytes;
    bool above_target;
    int64_t above_since_ns;
    bool dropping;
    bool just_dropped; /* the next drop's time waits on the next packet's sojourn */
    int64_t next_drop_ns;
    uint64_t count, count_at_start;
    int64_t packet_time_ns, sojourn_ns; /* of the latest packet */
};

static const struct option_spec options[] = {
    {"interval", "TIME", option_time, offsetof(struct codel_params, interval_ns), "100ms",
     "how long the delay may stay above the target; about the worst round-trip time", 1e5, 1e11},
    {0},
};

static int64_t drop_spacing_ns(const struct codel *codel)
{
    return (int64_t)((double)codel->params.interval_ns / sqrt((double)codel->count));
}

/*
 * The RFC drops nothing while at most an MTU is queued. The MTU is taken to be the largest packet
 * seen, but no more than the usual one: else a single aggregate would allow a long queue for good.
 * Where packets really are larger, one of them may wait.
 */
static bool queue_is_tiny(const struct codel *codel, const struct mode_context *context)
{
    double mtu_bytes = fmin(codel->largest_packet_bytes,
                            link_layer_frame_bytes(&context->setup->layer, USUAL_MTU_BYTES));
    return context->backlog->packets <= 1 || context->backlog->link_bytes <= mtu_bytes;
}

static bool queue_is_standing(struct codel *codel, const struct mode_context *context,
                              const struct entry *entry)
{
    bool was_above = codel->above_target;
    codel->largest_packet_bytes = fmax(codel->largest_packet_bytes, entry->link_bytes);
    codel->sojourn_ns = context->now_ns - entry->arrival_ns;
    codel->above_target =
        codel->sojourn_ns >= context->setup->target_ns && !queue_is_tiny(codel, context);
    if (codel->above_target && !was_above)
        codel->above_since_ns = context->now_ns;
    return codel->above_target &&
           context->now_ns - codel->above_since_ns >= codel->params.interval_ns;
}

static void start_dropping(struct codel *codel, int64_t now_ns)
{
    uint64_t last_spell = codel->count - codel->count_at_start;
    bool recent = now_ns - codel->next_drop_ns < MEMORY_INTERVALS * codel->params.interval_ns;
    codel->count = codel->count_at_start = last_spell > 1 && recent ? last_spell : 1;
    codel->next_drop_ns = now_ns + drop_spacing_ns(codel);
    codel->dropping = true;
}

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    struct codel *codel = self;
    bool just_dropped = codel->just_dropped;
    codel->just_dropped = false;
    codel->packet_time_ns = mode_time_for(context, entry->link_bytes);
    if (!queue_is_standing(codel, context, entry)) {
        codel->dropping = false;
        return ACTION_KEEP;
    }
    if (!codel->dropping) {
        start_dropping(codel, context->now_ns);
        return ACTION_SIGNAL;
    }
    if (just_dropped)
        codel->next_drop_ns += drop_spacing_ns(codel);
    /* It is further off than this only if `set` has shortened the interval. */
    codel->next_drop_ns = MIN(codel->next_drop_ns, context->now_ns + drop_spacing_ns(codel));
    if (context->now_ns < codel->next_drop_ns)
        return ACTION_KEEP;
    codel->count++;
    codel->just_dropped = true;
    return ACTION_SIGNAL;
}

/* CoDel has no probability; this is the part of the packets that its spacing amounts to. */
static double probability(const void *self)
{
    const struct codel *codel = self;
    if (!codel->dropping)
        return 0;
    return (double)codel->packet_time_ns /
           (double)(codel->packet_time_ns + drop_spacing_ns(codel) + 1);
}

/* The spacing tightens so slowly that the delay itself must tell when marks are being ignored. */
static double pressure(const void *self)
{
    const struct codel *codel = self;
    return codel->sojourn_ns > codel->params.interval_ns / 2 ? 1 : probability(self);
}

const struct mode codel_mode = {
    .name = "codel",
    .summary = "CoDel (RFC 8289); ignores values",
    .options = options,
    MODE_STATE(struct codel),
    .default_buffer = "1s",
    .default_target = "5ms",
    .depart = depart,
    .probability = probability,
    .pressure = pressure,
};
