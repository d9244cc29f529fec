/*
 * PVPIE (Laki et al., 2017, section 3). A PI controller with fixed gains gives the part p of the
 * packets to drop. Every T, the threshold becomes the p-quantile of the values that arrived in the
 * last gamma * T, and arriving packets with a smaller value are dropped:
 *
 *     V = eCDF^-1(p),  or 0 if fewer than 1/p packets arrived in that window
 */
#include "resnode/aqm/pi.h"

#define MAX_WINDOW_INTERVALS 100
/* A bin is a step of 1.9% in value: a quarter of the paper's 8-bit code. */
#define CODES_PER_BIN 16
#define BIN_COUNT     (CODE_COUNT / CODES_PER_BIN)
#define BINS_BYTES    (BIN_COUNT * sizeof(uint32_t))

struct pvpie_params {
    struct pi_params pi;
    uint64_t window_intervals;
};

struct histogram {
    uint64_t packets;
    uint32_t *bins; /* from the pool, while it has any packets */
};

struct pvpie {
    struct pvpie_params params;
    struct pi_vars pi;
    unsigned threshold_code;
    double lowest_part; /* of the window's packets, those with its lowest value */
    uint64_t updates;
    /* `window` is the sum of the intervals from `oldest` to the present one. */
    uint64_t oldest;
    struct histogram window;
    struct histogram intervals[MAX_WINDOW_INTERVALS];
};

static const struct option_spec options[] = {
    PI_OPTIONS(struct pvpie_params, "0.125", "1.25", "32ms"),
    {"ecdf-window", "N", option_count, offsetof(struct pvpie_params, window_intervals), "1",
     "the update intervals whose values are counted: the paper's gamma", 1, MAX_WINDOW_INTERVALS},
    {0},
};

static void count_value(struct histogram *histogram, unsigned code, struct pool *pool)
{
    if (histogram->packets++ == 0)
        histogram->bins = pool_take_zeroed(pool, BINS_BYTES);
    histogram->bins[code / CODES_PER_BIN]++;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct pvpie *pvpie = self;
    count_value(&pvpie->window, entry->code, context->pool);
    count_value(&pvpie->intervals[pvpie->updates % MAX_WINDOW_INTERVALS], entry->code,
                context->pool);
    return entry->code < pvpie->threshold_code ? ACTION_SIGNAL : ACTION_KEEP;
}

static unsigned quantile_code(const struct histogram *histogram, double part)
{
    double wanted = part * (double)histogram->packets;
    if (wanted < 1)
        return 0;
    unsigned bin = 0;
    for (uint64_t seen = histogram->bins[0]; (double)seen < wanted; seen += histogram->bins[bin])
        bin++;
    return bin * CODES_PER_BIN;
}

static double lowest_part(const struct histogram *histogram)
{
    for (size_t bin = 0; bin < BIN_COUNT && histogram->packets > 0; bin++) {
        if (histogram->bins[bin] > 0)
            return histogram->bins[bin] / (double)histogram->packets;
    }
    return 0;
}

static void forget_oldest(struct pvpie *pvpie, struct pool *pool)
{
    struct histogram *oldest = &pvpie->intervals[pvpie->oldest++ % MAX_WINDOW_INTERVALS];
    if (oldest->packets == 0)
        return;
    pvpie->window.packets -= oldest->packets;
    for (size_t bin = 0; bin < BIN_COUNT; bin++)
        pvpie->window.bins[bin] -= oldest->bins[bin];
    pool_return(pool, oldest->bins, BINS_BYTES);
    oldest->packets = 0;
    if (pvpie->window.packets == 0)
        pool_return(pool, pvpie->window.bins, BINS_BYTES);
}

/* Until the state's end, the ticks see to it. */
static void forget(void *self, struct pool *pool, int64_t since_arrival_ns)
{
    struct pvpie *pvpie = self;
    while (since_arrival_ns == NEVER_NS && pvpie->window.packets > 0)
        forget_oldest(pvpie, pool);
}

static bool tick(void *self, const struct mode_context *context)
{
    struct pvpie *pvpie = self;
    bool changed = pi_update(&pvpie->pi, &pvpie->params.pi, 1, mode_queue_delay_ns(context),
                             context->setup->target_ns) ||
                   pvpie->window.packets > 0;
    pvpie->threshold_code = quantile_code(&pvpie->window, pvpie->pi.probability);
    pvpie->lowest_part = lowest_part(&pvpie->window);
    pvpie->updates++;
    while (pvpie->updates - pvpie->oldest >= pvpie->params.window_intervals)
        forget_oldest(pvpie, context->pool);
    return changed;
}

static double probability(const void *self)
{
    return ((const struct pvpie *)self)->pi.probability;
}

/*
 * Nothing is signalled until p is above the part of the packets that have the lowest value, which
 * in a coarse carrier is large. So only what p has beyond that part counts against --ecn-limit.
 */
static double pressure(const void *self)
{
    const struct pvpie *pvpie = self;
    double rest = 1 - pvpie->lowest_part;
    return rest > 0 ? (pvpie->pi.probability - pvpie->lowest_part) / rest : 0;
}

static double threshold(const void *self)
{
    unsigned code = ((const struct pvpie *)self)->threshold_code;
    return code > 0 ? code_to_value(code) : 0;
}

const struct mode pvpie_mode = {
    .name = "pvpie",
    .summary = "PIE's probability turned into a threshold on values (PVPIE paper)",
    .options = options,
    MODE_STATE(struct pvpie),
    .default_buffer = "1s",
    .default_target = "40ms",
    .value_aware = true,
    .arrive = arrive,
    .forget = forget,
    .tick_period_ns = pi_tick_period_ns,
    .tick = tick,
    .probability = probability,
    .pressure = pressure,
    .threshold = threshold,
};
