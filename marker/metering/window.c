#include "marker/metering/window.h"

#include <string.h>

#define GROUP 8 /* rungs that share a counter below the window */
#define TOP   (WINDOW_COUNTERS - 1)
/* So many counters are charged at a time, and searched. The compiler makes vectors of them. */
#define CHARGE_BLOCK 16
#define SEARCH_BLOCK 32
/* Most charges begin above this counter. The blocks from here on need not wait for the search. */
#define USUAL_START 80

/*
 * Up to the knee, a counter spans an epoch, the deepest debt that a search allows and two large
 * aggregates. But a slow bucket is also charged for the packets of all slower ones, and can owe far
 * more than that. So beyond the knee a count stands for many, and the range ends at over 40 MB.
 */
#define KNEE        49152.0F
#define SPARE_BYTES 131072
#define COARSE      1024.0F
#define MAX_COUNT   65500.0F
/* Most packets are this small and meet counters this low, and so cannot reach the knee. */
#define SMALL_BYTES   9216
#define SHALLOW_COUNT (KNEE - KNEE * SMALL_BYTES / SPARE_BYTES - 1)
/*
 * The less is spare, the more a counter stands for a time and not for bytes, so that a new rate
 * neither gives credit nor takes it. With this, packets of up to 1584 bytes are still small.
 */
#define NARROWED_SPARE_BYTES 22528

/* Just above a guarantee, rates hardly grow: a bucket for each code would use up the window. */
#define LEAST_GROWTH 0.005

/* Buckets fill too fast by this, or rounding could add up against a flow right at its rate. */
#define SURPLUS 1.0001

/* An epoch lasts this long, and a tenth of the deepest debt. */
#define MIN_EPOCH_NS (100 * NS_PER_MS)
/* The window rises when its top bucket owes this much, and sinks when so many are full. */
#define RISE_COUNT   (KNEE / 64)
#define SINK_BUCKETS 16

_Static_assert((MAX_RUNGS - WINDOW_COUNTERS) % (GROUP - 1) == 0, "it can rise to the last rung");

/* So many cells have their middle at this rate or below. */
static unsigned cells_up_to(double rate_bps)
{
    uint64_t bits = 0, cell = (UINT64_C(1) << 52) / CELLS_PER_OCTAVE;
    memcpy(&bits, &rate_bps, sizeof bits);
    int cells = (int)((bits + cell / 2) / cell) - 1023 * CELLS_PER_OCTAVE;
    return (unsigned)MIN(MAX(cells, 0), RATE_CELLS);
}

static void set_units(struct scale *scale, double spare_bytes)
{
    const struct ladder *ladder = &scale->ladder;
    unsigned count = (unsigned)ladder->count;
    scale->small_bytes = (uint32_t)(spare_bytes * SMALL_BYTES / SPARE_BYTES);
    /* Beyond the ladder's end its last rung is repeated. */
    for (unsigned k = 0; count > 0 && k < MAX_RUNGS; k++) {
        double bytes_per_ns = SURPLUS * ladder->rungs[MIN(k, count - 1)].rate_bps / 8e9;
        double bytes = bytes_per_ns * scale->span_ns + spare_bytes;
        scale->counts_per_byte[k] = (float)(KNEE / bytes);
        scale->counts_per_ns[k] = (float)(KNEE / bytes * bytes_per_ns);
        scale->counts_in_span[k] = (uint16_t)lround(KNEE / bytes * bytes_per_ns * scale->span_ns);
    }
    for (unsigned cell = 0, k = 0; k < count; k++) {
        unsigned end = k + 1 < count ? cells_up_to(ladder->rungs[k].rate_bps) : RATE_CELLS;
        memset(scale->rung_at + cell, (int)k, end - cell);
        cell = end;
    }
}

struct scale *scale_create(const struct tvf *tvf, double max_debt_ns)
{
    struct scale *scale = xcalloc(1, sizeof *scale);
    const struct ladder *ladder = &scale->ladder;
    ladder_init(&scale->ladder, tvf, TOS_STEP, LEAST_GROWTH);
    unsigned count = (unsigned)ladder->count;
    scale->epoch_length_ns = MIN_EPOCH_NS + (int64_t)(max_debt_ns / 10);
    scale->span_ns = 1.1 * (max_debt_ns + (double)scale->epoch_length_ns);
    scale->ticks_per_ns = (float)(65536 / scale->span_ns);
    scale->max_groups = (MAX(count, WINDOW_COUNTERS) - WINDOW_COUNTERS + GROUP - 2) / (GROUP - 1);
    for (unsigned k = 0; count > 0 && k < MAX_RUNGS; k++) {
        unsigned rung = MIN(k, count - 1);
        for (unsigned phase = 0; phase < PHASES; phase++) {
            bool takes =
                ladder->rungs[rung].slot % PHASES == phase || scale_takes_any_phase(scale, rung);
            scale->is_other[phase][k] = takes ? 0 : UINT16_MAX;
        }
        for (unsigned i = 0; i <= PARTS_OF_STEP; i++)
            scale->reached[k][i] = (float)i / PARTS_OF_STEP;
    }
    set_units(scale, SPARE_BYTES);
    return scale;
}

static double rate_at_code(const struct tvf *part, unsigned code)
{
    size_t lower = code / PART_STEP;
    return lower < part->count ? part->points[part->count - 1 - lower].rate_bps : 0;
}

/* Each rung stays a little faster than the one before, as those who divide by that step expect. */
void scale_narrow(struct scale *scale, const struct tvf *part)
{
    struct ladder *ladder = &scale->ladder;
    double rate_bps = 1e-3;
    for (size_t k = 0; k < ladder->count; k++) {
        unsigned code = ladder->rungs[k].slot * TOS_STEP;
        double from_bps = rate_bps;
        ladder->rungs[k].rate_bps = rate_bps = MAX(rate_at_code(part, code), from_bps * (1 + 1e-6));
        for (unsigned i = 1; i < PARTS_OF_STEP; i++)
            scale->reached[k][i] =
                (float)(MAX(rate_at_code(part, code + TOS_STEP - i * PART_STEP) - from_bps, 0) /
                        (rate_bps - from_bps));
    }
    set_units(scale, NARROWED_SPARE_BYTES);
}

/* The bits of a positive float rise with it, and are nearly its logarithm. */
unsigned scale_rung_at(const struct scale *scale, float rate_bps)
{
    uint32_t bits = 0;
    memcpy(&bits, &rate_bps, sizeof bits);
    int cell = (int)(bits / ((1 << 23) / CELLS_PER_OCTAVE)) - 127 * CELLS_PER_OCTAVE;
    return scale->rung_at[MIN(MAX(cell, 0), RATE_CELLS - 1)];
}

unsigned scale_codes_down(const struct scale *scale, unsigned rung, float part)
{
    const float *reached = scale->reached[rung];
    unsigned i = 0;
    for (unsigned next = 1; next < PARTS_OF_STEP; next++)
        i += part >= reached[next];
    float parts = (float)i + (part - reached[i]) / (reached[i + 1] - reached[i]);
    return MIN((unsigned)(parts * TOS_STEP / PARTS_OF_STEP), TOS_STEP - 1U);
}

/* Within the window, a rung's number is its counter's and this. */
static unsigned offset_of(const struct window *window)
{
    return (GROUP - 1U) * window->groups;
}

/* The last rung that a counter stands for. */
static unsigned rung_of(const struct window *window, unsigned counter)
{
    return counter + (GROUP - 1) * MIN(counter, window->groups);
}

static unsigned counter_of(const struct window *window, unsigned rung)
{
    return rung <= GROUP * window->groups ? (rung + GROUP - 1) / GROUP : rung - offset_of(window);
}

static uint16_t to_ticks(const struct scale *scale, float time_ns)
{
    return (uint16_t)(time_ns * scale->ticks_per_ns);
}

static uint16_t to_counts(uint16_t ticks, uint16_t counts_in_span)
{
    return (uint16_t)((uint32_t)ticks * counts_in_span >> 16);
}

/* Added before rounding down, this makes the rounding right on average. */
static float draw_dither(const struct buckets *buckets)
{
    return random_float(buckets->random);
}

/* Steps are rounded before they meet the counter, beside which a float would lose small ones. */
static uint16_t raised(float counter, float counts, float dither)
{
    float room = MAX(KNEE - counter, 0.0F);
    float steps = MIN(counts, room + (counts - room) / COARSE);
    return (uint16_t)((int)counter + (int)(MIN(steps, MAX_COUNT - counter) + dither));
}

static uint16_t lowered(float counter, float counts, float dither)
{
    float beyond = MAX(counter - KNEE, 0.0F);
    float steps = MAX(counts / COARSE, counts - beyond * (COARSE - 1));
    int left = (int)counter - (int)(MIN(steps, MAX_COUNT) + dither);
    return (uint16_t)MAX(left, 0);
}

static void check_depth(struct window *window)
{
    uint16_t highest = 0;
    for (size_t i = 0; i <= TOP; i++)
        highest = MAX(highest, window->full_at[i]);
    window->is_deep = highest > (uint16_t)SHALLOW_COUNT;
}

static void begin_epoch(struct buckets *buckets, int64_t elapsed_ns)
{
    struct window *window = buckets->window;
    const float *counts_per_ns = buckets->scale->counts_per_ns;
    float passed_ns = (float)elapsed_ns, dither = draw_dither(buckets);
    size_t i = 0, offset = offset_of(window);
    for (; i < window->groups; i++)
        window->full_at[i] =
            lowered(window->full_at[i], passed_ns * counts_per_ns[GROUP * i], dither);
    for (; i < WINDOW_COUNTERS; i++)
        window->full_at[i] =
            lowered(window->full_at[i], passed_ns * counts_per_ns[i + offset], dither);
    check_depth(window);
    window->epoch_ns += elapsed_ns;
    window->opening_ns = MAX(window->opening_ns - passed_ns, 0);
    buckets->now_ns = 0;
}

/* The window moves only as an epoch begins, when a counter is simply its bucket's debt. */
static float owed_bytes(const struct buckets *buckets, unsigned counter)
{
    float counts = buckets->window->full_at[counter];
    counts += MAX(counts - KNEE, 0) * (COARSE - 1);
    return counts / buckets->scale->counts_per_byte[rung_of(buckets->window, counter)];
}

static void set_owed(struct buckets *buckets, unsigned counter, float bytes)
{
    float counts = bytes * buckets->scale->counts_per_byte[rung_of(buckets->window, counter)];
    buckets->window->full_at[counter] = raised(0, counts, draw_dither(buckets));
    buckets->window->is_deep |= counts > SHALLOW_COUNT - 1;
}

static float bytes_per_ns(const struct scale *scale, unsigned rung)
{
    return scale->counts_per_ns[rung] / scale->counts_per_byte[rung];
}

/* What the rung `from + step` owes in a group: the draw spreads packets evenly over its rates. */
static float owed_in_group(const struct scale *scale, unsigned from, unsigned step,
                           const float ends_bytes[2])
{
    float span = bytes_per_ns(scale, from + GROUP) - bytes_per_ns(scale, from);
    float part =
        span > 0 ? (bytes_per_ns(scale, from + step) - bytes_per_ns(scale, from)) / span : 1;
    return MAX(ends_bytes[0] + part * (ends_bytes[1] - ends_bytes[0]), 0);
}

/*
 * The lowest rungs become a group, whose ends take on any debt that would be forgotten. The rungs
 * that come in have had the same packets as the top one, so they owe no more bytes than it does,
 * except for their opening.
 */
__attribute__((noinline)) static void rise(struct buckets *buckets)
{
    begin_epoch(buckets, (int64_t)buckets->now_ns);
    struct window *window = buckets->window;
    const struct scale *scale = buckets->scale;
    unsigned low = window->groups, top = TOP + offset_of(window);
    float ends_bytes[2] = {owed_bytes(buckets, low), owed_bytes(buckets, low + GROUP)};
    float top_bytes = owed_bytes(buckets, TOP), forgotten_bytes = 0;
    for (unsigned step = 1; step < GROUP; step++) {
        float bytes =
            owed_bytes(buckets, low + step) - owed_in_group(scale, GROUP * low, step, ends_bytes);
        forgotten_bytes = MAX(forgotten_bytes, bytes);
    }

    memmove(&window->full_at[low + 1], &window->full_at[low + GROUP],
            (WINDOW_COUNTERS - low - GROUP) * sizeof *window->full_at);
    window->groups++;
    for (unsigned end = 0; end < 2; end++)
        set_owed(buckets, low + end, ends_bytes[end] + forgotten_bytes);
    for (unsigned step = 1; step < GROUP; step++) {
        float faster = bytes_per_ns(scale, top + step) - bytes_per_ns(scale, top);
        set_owed(buckets, TOP - (GROUP - 1) + step, top_bytes + window->opening_ns * faster);
    }
}

/* The last group's rungs get counters of their own, and the top ones lose theirs. */
__attribute__((noinline)) static void sink(struct buckets *buckets)
{
    struct window *window = buckets->window;
    unsigned low = window->groups - 1U;
    float ends_bytes[2] = {owed_bytes(buckets, low), owed_bytes(buckets, low + 1)};
    memmove(&window->full_at[low + GROUP], &window->full_at[low + 1],
            (WINDOW_COUNTERS - low - GROUP) * sizeof *window->full_at);
    window->groups--;
    for (unsigned step = 1; step < GROUP; step++)
        set_owed(buckets, low + step, owed_in_group(buckets->scale, GROUP * low, step, ends_bytes));
}

static bool should_sink(const struct window *window)
{
    unsigned owed = 0;
    for (size_t i = WINDOW_COUNTERS - SINK_BUCKETS; i < WINDOW_COUNTERS; i++)
        owed |= window->full_at[i];
    return window->groups > 0 && !owed;
}

static bool should_rise(const struct buckets *buckets)
{
    const struct window *window = buckets->window;
    float unused = MAX(buckets->now_ns, window->opening_ns) *
                   buckets->scale->counts_per_ns[TOP + offset_of(window)];
    return window->groups < buckets->scale->max_groups &&
           window->full_at[TOP] > unused + RISE_COUNT;
}

__attribute__((noinline)) void window_open(struct window *window, const struct scale *scale,
                                           int64_t age_ns, float debt_ns)
{
    *window = (struct window){.epoch_ns = age_ns, .opening_ns = debt_ns, .is_open = true};
    for (size_t i = 0; i < WINDOW_COUNTERS; i++)
        window->full_at[i] = to_counts(to_ticks(scale, debt_ns), scale->counts_in_span[i]);
}

void buckets_update(struct buckets *buckets, int64_t age_ns)
{
    const struct window *window = buckets->window;
    const struct scale *scale = buckets->scale;
    int64_t elapsed_ns = MAX(age_ns - window->epoch_ns, 0);
    buckets->now_ns = (float)elapsed_ns;
    if (elapsed_ns > scale->epoch_length_ns || window->groups > scale->max_groups) {
        begin_epoch(buckets, elapsed_ns);
        if (should_sink(window))
            sink(buckets);
        while (window->groups > scale->max_groups) /* a reload has shortened the ladder */
            sink(buckets);
    }
    if (should_rise(buckets))
        rise(buckets);
}

void window_reach(struct window *window, const struct scale *scale, unsigned rung)
{
    window->groups =
        (uint8_t)MIN((MAX(rung, TOP) - TOP + GROUP - 2) / (GROUP - 1), scale->max_groups);
}

/* Beyond the knee, a bucket is barred for long enough. */
static uint16_t forfeited(uint16_t full_at, const struct scale *scale, size_t rung, uint16_t ticks,
                          float bytes)
{
    int least =
        to_counts(ticks, scale->counts_in_span[rung]) + (int)(bytes * scale->counts_per_byte[rung]);
    return MAX(full_at, (uint16_t)MIN(least, (int)KNEE));
}

void buckets_forfeit(struct buckets *buckets, float debt_ns, float bytes)
{
    struct window *restrict window = buckets->window;
    const struct scale *restrict scale = buckets->scale;
    window->opening_ns = buckets->now_ns + debt_ns;
    uint16_t ticks = to_ticks(scale, window->opening_ns), within[WINDOW_COUNTERS];
    size_t offset = offset_of(window);
    for (size_t i = 0; i < WINDOW_COUNTERS; i++) /* all of them, which makes a loop of vectors */
        within[i] = forfeited(window->full_at[i], scale, i + offset, ticks, bytes);
    for (size_t i = 0; i < window->groups; i++)
        within[i] = forfeited(window->full_at[i], scale, GROUP * i, ticks, bytes);
    memcpy(window->full_at, within, sizeof within);
    check_depth(window);
}

void window_prefetch(const struct window *window)
{
    __builtin_prefetch(window);
    __builtin_prefetch(&window->full_at[USUAL_START]);
    __builtin_prefetch(&window->full_at[(USUAL_START + TOP) / 2]);
    __builtin_prefetch(&window->full_at[TOP]);
}

bool window_is_below(const struct window *window, unsigned rung)
{
    return window->groups > 0 && rung <= GROUP * window->groups;
}

static unsigned draw_in_group(const struct buckets *buckets, unsigned counter)
{
    if (counter == 0)
        return 0;
    const struct rung *rungs = buckets->scale->ladder.rungs;
    unsigned last = GROUP * counter, rung = last - GROUP + 1;
    double span_bps = rungs[last].rate_bps - rungs[last - GROUP].rate_bps;
    double rate_bps = rungs[last].rate_bps - random_unit(buckets->random) * span_bps;
    while (rungs[rung].rate_bps < rate_bps)
        rung++;
    return rung;
}

/* The first counter from `from` on that the search accepts; beyond TOP if there is none. */
static unsigned find_in_window(const struct buckets *buckets, unsigned from,
                               const struct search *search)
{
    const struct scale *scale = buckets->scale;
    float limit_ns = buckets->now_ns + search->debt_ns;
    uint16_t limit = to_ticks(scale, limit_ns);
    uint16_t margin = to_ticks(scale, MIN(search->other_margin_ns, limit_ns));
    while (from <= TOP) {
        unsigned start = MIN(from, WINDOW_COUNTERS - SEARCH_BLOCK);
        unsigned rung = start + offset_of(buckets->window);
        const uint16_t *full_at = &buckets->window->full_at[start];
        const uint16_t *in_span = &scale->counts_in_span[rung];
        const uint16_t *is_other = &scale->is_other[search->phase][rung];
        int16_t skipped = (int16_t)(from - start), found = SEARCH_BLOCK;
        for (int16_t i = 0; i < SEARCH_BLOCK; i++) {
            /* A rung of another phase must be under its limit, so a limit of 0 bars it. */
            uint16_t bound =
                to_counts(limit - (is_other[i] & margin), in_span[i]) + 1 + is_other[i];
            int16_t candidate = ((full_at[i] < bound) & (i >= skipped)) ? i : SEARCH_BLOCK;
            found = MIN(found, candidate);
        }
        from = start + (unsigned)found;
        if (found < SEARCH_BLOCK)
            break;
    }
    return from;
}

unsigned buckets_find(struct buckets *buckets, struct search search)
{
    const struct window *window = buckets->window;
    const struct scale *scale = buckets->scale;
    unsigned count = (unsigned)scale->ladder.count, rung = search.first;
    while (rung < count) {
        if (window_is_below(window, rung)) {
            unsigned i = counter_of(window, rung);
            uint16_t limit = to_ticks(scale, buckets->now_ns + search.debt_ns);
            if (window->full_at[i] <= to_counts(limit, scale->counts_in_span[GROUP * i]))
                return draw_in_group(buckets, i);
            rung = GROUP * i + 1;
        } else if (rung > TOP + offset_of(window)) {
            rise(buckets);
        } else {
            unsigned i = find_in_window(buckets, rung - offset_of(window), &search);
            rung = i + offset_of(window);
            if (i <= TOP)
                break;
        }
    }
    return MIN(rung, count);
}

/* One packet's. `now` is in ticks. */
struct charge {
    float bytes, dither;
    uint16_t now;
};

static uint16_t charged(uint16_t full_at, const struct scale *scale, size_t rung,
                        struct charge charge)
{
    uint16_t idle = to_counts(charge.now, scale->counts_in_span[rung]);
    return raised(MAX(full_at, idle), charge.bytes * scale->counts_per_byte[rung], charge.dither);
}

static void charge_any(struct window *window, const struct scale *scale, unsigned first,
                       struct charge charge)
{
    size_t i = first, offset = offset_of(window);
    for (; i < window->groups; i++)
        window->full_at[i] = charged(window->full_at[i], scale, GROUP * i, charge);
    for (; i <= TOP; i++)
        window->full_at[i] = charged(window->full_at[i], scale, i + offset, charge);
    check_depth(window);
}

static void charge_block(uint16_t *restrict full_at, uint16_t *restrict highest,
                         const struct scale *restrict scale, size_t rung, int16_t skipped,
                         struct charge charge)
{
    const uint16_t *in_span = &scale->counts_in_span[rung];
    const float *per_byte = &scale->counts_per_byte[rung];
    for (int16_t i = 0; i < CHARGE_BLOCK; i++) {
        uint16_t cost = (uint16_t)(int)(charge.bytes * per_byte[i] + charge.dither);
        uint16_t idle = to_counts(charge.now, in_span[i]);
        full_at[i] = (uint16_t)(MAX(full_at[i], idle) + (cost & -(i >= skipped)));
        highest[i] = MAX(highest[i], full_at[i]);
    }
}

/* Like `charge_any`, where no counter is a group's or can reach the knee. */
static void charge_quickly(struct window *window, const struct scale *scale, unsigned first,
                           struct charge charge)
{
    size_t offset = offset_of(window);
    uint16_t highest[CHARGE_BLOCK] = {0}, deepest = 0;
    for (size_t i = first - first % CHARGE_BLOCK; i < USUAL_START; i += CHARGE_BLOCK)
        charge_block(&window->full_at[i], highest, scale, i + offset, (int16_t)(first - i), charge);
#pragma GCC unroll 4
    for (size_t i = USUAL_START; i <= TOP; i += CHARGE_BLOCK)
        charge_block(&window->full_at[i], highest, scale, i + offset, (int16_t)(first - i), charge);
    for (size_t i = 0; i < CHARGE_BLOCK; i++)
        deepest = MAX(deepest, highest[i]);
    window->is_deep = deepest > (uint16_t)SHALLOW_COUNT;
}

void buckets_charge(struct buckets *buckets, unsigned rung, uint32_t length)
{
    struct window *window = buckets->window;
    while (rung > TOP + offset_of(window))
        rise(buckets);
    unsigned first = counter_of(window, rung);
    struct charge charge = {(float)length, draw_dither(buckets),
                            to_ticks(buckets->scale, buckets->now_ns)};
    if (window->is_deep || length > buckets->scale->small_bytes ||
        first - first % CHARGE_BLOCK < window->groups)
        charge_any(window, buckets->scale, first, charge);
    else
        charge_quickly(window, buckets->scale, first, charge);
}
