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

/*
 * With n bounds, the last n bands are in use and the others have 0. So the least urgent class is
 * always in LAST_BAND, where packets queued by an earlier mode are too.
 */
struct delay_aware_params {
    int64_t bounds_ns[BAND_COUNT];
};

/*
 * The drops that one band's bound caused in its last D_i, oldest first, in a ring. A drop makes
 * the earlier ones of no higher value redundant, so the codes fall and the first is in force.
 */
struct filter {
    size_t first, count;
    struct filter_term {
        int64_t dropped_ns;
        uint16_t code;
    } terms[CODE_COUNT];
};

/* What arrives for one band and those above it, averaged over the band's bound. */
struct load {
    struct threshold_meter meter;
    double fitting_code;
    int64_t fitted_ns; /* the meter's `aged_ns` when that was worked out */
};

struct delay_aware {
    struct delay_aware_params params;
    struct filter filters[BAND_COUNT];
    struct load loads[BAND_COUNT];
};

static bool push_bound(void *field, char *text, struct error *error)
{
    int64_t *bounds_ns = field;
    int64_t bound_ns = 0;
    if (!parse_time(text, &bound_ns, error))
        return false;
    if (bounds_ns[0] != 0)
        return error_usage(error, "there can be at most %d Delay Classes", BAND_COUNT);
    if (bound_ns <= bounds_ns[LAST_BAND])
        return error_usage(error, "the bounds must rise from above 0, which '%.80s' does not",
                           text);
    memmove(bounds_ns, bounds_ns + 1, LAST_BAND * sizeof *bounds_ns);
    bounds_ns[LAST_BAND] = bound_ns;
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
    return setup->carrier.has_delay_class ||
           error_usage(error, "--mode delay-aware needs a carrier with a Delay Class: give both "
                              "daemons --carrier wide, or mark with a mask of 16 bits");
}

static struct filter_term *filter_term(struct filter *filter, size_t index)
{
    return &filter->terms[(filter->first + index) % CODE_COUNT];
}

static void filter_add(struct filter *filter, uint16_t code, int64_t now_ns)
{
    while (filter->count > 0 && filter_term(filter, filter->count - 1)->code <= code)
        filter->count--;
    *filter_term(filter, filter->count++) = (struct filter_term){now_ns, code};
}

static bool filter_refuses(struct filter *filter, uint16_t code, int64_t now_ns, int64_t bound_ns)
{
    while (filter->count > 0 && filter_term(filter, 0)->dropped_ns + bound_ns <= now_ns) {
        filter->first++;
        filter->count--;
    }
    return filter->count > 0 && code <= filter_term(filter, 0)->code;
}

/* The code above which the load is just the link's rate, or -1 if all of it fits. */
static double fitting_code(const struct threshold_meter *meter, const struct mode_context *context)
{
    double load_bps[LOAD_STEPS];
    threshold_load(meter, context->setup->carrier.code_step, context->now_ns, load_bps);
    double room_bps = link_rate_bps(context->link, context->now_ns);
    for (size_t step = LOAD_STEPS; step-- > 0;) {
        if (load_bps[step] > room_bps)
            return ((double)step + 1 - room_bps / load_bps[step]) * CODES_PER_LOAD_STEP;
        room_bps -= load_bps[step];
    }
    return -1;
}

static bool band_refuses(struct delay_aware *aware, size_t band, const struct mode_context *context,
                         const struct entry *entry)
{
    struct load *load = &aware->loads[band];
    if (!filter_refuses(&aware->filters[band], entry->code, context->now_ns,
                        aware->params.bounds_ns[band]))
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
    unsigned first_band = 0;
    while (aware->params.bounds_ns[first_band] == 0)
        first_band++;
    entry->band = (uint8_t)MIN(first_band + entry->delay_class, LAST_BAND);

    for (size_t band = MAX(entry->band, first_band + 1); band < BAND_COUNT; band++) {
        struct threshold_meter *meter = &aware->loads[band].meter;
        threshold_set_smoothing(meter, aware->params.bounds_ns[band], context->now_ns);
        threshold_note_arrival(meter, entry->code, entry->link_bytes, context->now_ns);
    }
    for (size_t band = entry->band + 1U; band < BAND_COUNT; band++) {
        if (band_refuses(aware, band, context, entry))
            return ACTION_DROP;
    }
    return ACTION_KEEP;
}

static struct entry *shed(void *self, const struct mode_context *context)
{
    struct delay_aware *aware = self;
    double bytes = 0;
    for (unsigned i = 0; i < BAND_COUNT; i++) {
        const struct band *band = &context->backlog->bands[i];
        int64_t bound_ns = aware->params.bounds_ns[i];
        bytes += band->link_bytes;
        if (!band->all.first || bound_ns == 0)
            continue;
        int64_t estimate_ns = context->now_ns - band->all.first->arrival_ns +
                              link_time_for(context->link, context->now_ns, bytes);
        if (estimate_ns <= bound_ns - bound_ns / MARGINS_PER_BOUND)
            continue;
        struct entry *smallest = backlog_smallest(context->backlog, i);
        if (estimate_ns > bound_ns || smallest->band < i) {
            filter_add(&aware->filters[i], smallest->code, context->now_ns);
            return smallest;
        }
    }
    return NULL;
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
};
