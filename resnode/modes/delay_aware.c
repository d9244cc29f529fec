/*
 * The delay-aware node (PPV paper, IV-C): a queue for each Delay Class, in strict priority. With
 * t the age of the first packet in queue i, the estimate of its delay is
 *
 *     d_i = t + (bytes in queues 0 to i) / C
 *
 * While d_i is over the bound D_i, the smallest value V in those queues is dropped, and for the
 * next D_i the queues above i take no packet of value V or less. The estimate is made at every
 * arrival, so no packet waits longer than its bound and the packet already on the wire.
 *
 * Two things differ from the paper:
 *  - The filter never stands above the value at which the traffic of queues 0 to i fits the link.
 *    When the first packet of a queue that gets little of the link nears its bound, d_i leaves room
 *    for almost nothing, and packets far above the Congestion Threshold Value are dropped. A filter
 *    at their value would shut out the urgent classes for D_i.
 *  - If the smallest value is in a queue above i, it is dropped a margin before D_i. Urgent packets
 *    of low value would otherwise hold queue i right at its bound, and with one of them on the
 *    wire, the next arrival would cost a packet of high value.
 */
#include <string.h>

#include "resnode/aqm/mode.h"
#include "resnode/meters/threshold.h"

#define MARGINS_PER_BOUND 8
/* After this many of the longest bound without a packet, nothing is left of what came before. */
#define MEMORY_BOUNDS 64

#define QUEUE_COUNT (LAST_DELAY_CLASS + 1)
#define LAST_QUEUE  LAST_DELAY_CLASS

/* With n bounds, the last n queues are in use and the others have 0. */
struct delay_aware_params {
    int64_t bounds_ns[QUEUE_COUNT];
};

/*
 * The drops that one queue's bound caused in its last D_i, oldest first. A drop makes the earlier
 * ones of no higher value redundant, so the codes fall and the first is in force.
 */
struct filter {
    struct filter_term {
        struct filter_term *older, *newer;
        int64_t dropped_ns;
        uint16_t code;
    } * oldest, *newest;
};

/* What arrives for one queue and those above it, averaged over the queue's bound. */
struct load {
    struct threshold_meter meter;
    double fitting_code;
    int64_t fitted_ns; /* the meter's `aged_ns` when that was worked out */
};

/* Terms and loads are from the pool. */
struct delay_aware {
    struct delay_aware_params params;
    struct filter filters[QUEUE_COUNT];
    struct load *loads[QUEUE_COUNT];
};

/* The urgent queues are the strict lanes. The last has the rest, with an earlier mode's packets. */
static lane_set lanes_of(unsigned queue)
{
    return queue < LAST_QUEUE ? ONLY_LANE(LAST_QUEUE - queue) : ~STRICT_LANES;
}

static bool push_bound(void *field, char *text, struct error *error)
{
    int64_t *bounds_ns = field;
    int64_t bound_ns = 0;
    if (!parse_time(text, &bound_ns, error))
        return false;
    if (bounds_ns[0] != 0)
        return error_usage(error, "there can be at most %d Delay Classes", QUEUE_COUNT);
    if (bound_ns <= bounds_ns[LAST_QUEUE])
        return error_usage(error, "the bounds must rise from above 0, which '%.80s' does not",
                           text);
    memmove(bounds_ns, bounds_ns + 1, LAST_QUEUE * sizeof *bounds_ns);
    bounds_ns[LAST_QUEUE] = bound_ns;
    return true;
}

static bool option_bounds(const struct option_spec *spec, const char *text, void *field,
                          struct error *error)
{
    (void)spec;
    memset(field, 0, sizeof(struct delay_aware_params));
    return option_each_item(text, push_bound, field, error);
}

static const struct option_spec options[] = {
    {"delay-bounds", "TIME,...", option_bounds, offsetof(struct delay_aware_params, bounds_ns),
     "8ms,80ms", "the bound of Delay Class 0, 1, ...; later classes share the last"},
    {0},
};

static bool configure(void *self, const struct mode_setup *setup, struct error *error)
{
    (void)self;
    return setup->has_delay_class ||
           error_usage(error, "--mode delay-aware needs a carrier with a Delay Class: give both "
                              "daemons --carrier wide, or mark with a mask of 16 bits");
}

static void filter_remove(struct filter *filter, struct filter_term *term, struct pool *pool)
{
    *(term->older ? &term->older->newer : &filter->oldest) = term->newer;
    *(term->newer ? &term->newer->older : &filter->newest) = term->older;
    pool_return(pool, term, sizeof *term);
}

static void filter_add(struct filter *filter, uint16_t code, const struct mode_context *context)
{
    while (filter->newest && filter->newest->code <= code)
        filter_remove(filter, filter->newest, context->pool);
    struct filter_term *term = pool_take(context->pool, sizeof *term);
    *term = (struct filter_term){filter->newest, NULL, context->now_ns, code};
    filter->newest = *(term->older ? &term->older->newer : &filter->oldest) = term;
}

static void filter_expire(struct filter *filter, int64_t until_ns, struct pool *pool)
{
    while (filter->oldest && filter->oldest->dropped_ns <= until_ns)
        filter_remove(filter, filter->oldest, pool);
}

/* The code above which the load is just the link's rate, or -1 if all of it fits. */
static double fitting_code(const struct threshold_meter *meter, const struct mode_context *context)
{
    double load_bps[LOAD_STEPS];
    threshold_load(meter, context->setup->code_step, context->now_ns, load_bps);
    double room_bps = mode_rate_bps(context);
    for (size_t step = LOAD_STEPS; step-- > 0;) {
        if (load_bps[step] > room_bps)
            return ((double)step + 1 - room_bps / load_bps[step]) * CODES_PER_LOAD_STEP;
        room_bps -= load_bps[step];
    }
    return -1;
}

static bool queue_refuses(struct delay_aware *aware, size_t queue,
                          const struct mode_context *context, const struct entry *entry)
{
    struct load *load = aware->loads[queue];
    struct filter *filter = &aware->filters[queue];
    filter_expire(filter, context->now_ns - aware->params.bounds_ns[queue], context->pool);
    if (!filter->oldest || entry->code > filter->oldest->code)
        return false;
    if (load->fitted_ns != load->meter.aged_ns) {
        load->fitting_code = fitting_code(&load->meter, context);
        load->fitted_ns = load->meter.aged_ns;
    }
    return entry->code <= load->fitting_code;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct delay_aware *aware = self;
    unsigned first_queue = 0;
    while (aware->params.bounds_ns[first_queue] == 0)
        first_queue++;
    unsigned own = MIN(first_queue + entry->delay_class, LAST_QUEUE);
    entry->lane = (uint8_t)(LAST_QUEUE - own);

    for (size_t queue = MAX(own, first_queue + 1); queue < QUEUE_COUNT; queue++) {
        if (!aware->loads[queue])
            aware->loads[queue] = pool_take_zeroed(context->pool, sizeof(struct load));
        struct threshold_meter *meter = &aware->loads[queue]->meter;
        threshold_set_smoothing(meter, aware->params.bounds_ns[queue], context->now_ns);
        threshold_note_arrival(meter, entry->code, entry->link_bytes, context->now_ns);
    }
    for (size_t queue = own + 1; queue < QUEUE_COUNT; queue++) {
        if (queue_refuses(aware, queue, context, entry))
            return ACTION_DROP;
    }
    return ACTION_KEEP;
}

static struct entry *shed(void *self, const struct mode_context *context)
{
    struct delay_aware *aware = self;
    double bytes = 0;
    lane_set so_far = 0;
    for (unsigned i = 0; i < QUEUE_COUNT; i++) {
        const struct entry *first = backlog_oldest(context->backlog, lanes_of(i));
        int64_t bound_ns = aware->params.bounds_ns[i];
        bytes += backlog_link_bytes(context->backlog, lanes_of(i));
        so_far |= lanes_of(i);
        if (!first || bound_ns == 0)
            continue;
        int64_t estimate_ns = context->now_ns - first->arrival_ns + mode_time_for(context, bytes);
        if (estimate_ns <= bound_ns - bound_ns / MARGINS_PER_BOUND)
            continue;
        struct entry *smallest = backlog_smallest(context->backlog, so_far);
        if (estimate_ns > bound_ns || !(lanes_of(i) & ONLY_LANE(smallest->lane))) {
            filter_add(&aware->filters[i], smallest->code, context);
            return smallest;
        }
    }
    return NULL;
}

static void forget(void *self, struct pool *pool, int64_t since_arrival_ns)
{
    struct delay_aware *aware = self;
    if (since_arrival_ns / MEMORY_BOUNDS < aware->params.bounds_ns[LAST_QUEUE])
        return;
    for (size_t i = 0; i < QUEUE_COUNT; i++) {
        filter_expire(&aware->filters[i], NEVER_NS, pool);
        if (aware->loads[i])
            pool_return(pool, aware->loads[i], sizeof(struct load));
        aware->loads[i] = NULL;
    }
}

const struct mode delay_aware_mode = {
    .name = "delay-aware",
    .summary = "a queue and a delay bound for each Delay Class (PPV paper)",
    .options = options,
    MODE_STATE(struct delay_aware),
    .default_buffer = "10s",
    .value_aware = true,
    .drops_smallest = true,
    .heeds_delay_class = true,
    .configure = configure,
    .arrive = arrive,
    .shed = shed,
    .forget = forget,
};
