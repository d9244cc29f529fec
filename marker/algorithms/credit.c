/*
 * Credit: the paper's ladder of buckets, made for TCP. docs/daemons/steady.md has the reasons.
 *
 *  - The buckets are deep, so a flow can make up at the top of its sawtooth for what it left unused
 *    at the bottom, and its lowest value follows its mean rate.
 *  - Credit lifts a burst only so far, or it would outrank flows that are within their share.
 *  - A light connection may overdraw its flow's buckets, and the heavy ones pay that back.
 *  - Behind a line, one packet of a slow start has a low value, since its bursts would queue there.
 *  - Where the carrier has room, each packet also tells its connection's pace (see value.h).
 *  - There is a bucket for each 8-bit code even when the carrier has six bits. The other two are
 *    implied by the packet (see carrier_implied_code), so each packet must be given a code that
 *    ends in its own two bits: its phase.
 */
#include <float.h>

#include "marker/metering/usage.h"
#include "marker/metering/window.h"

/* A flow may send so much at once beyond its share: a slow flow's few packets are no burst. */
#define BURST_BYTES 6000
/* For each halving of a connection's part of its flow, as a part of the buckets' depth. */
#define OVERDRAFT_PART 0.1
/* Behind a line, slow start is ended if the flow's recent bytes take this long at its share. */
#define SURGE_S 0.008

/* A bucket with this part of its depth in tokens has ample, and takes packets of any phase. */
#define AMPLE_PART 0.1
/*
 * Each phase should have a quarter of a flow's packets. Once one is this many packets ahead of a
 * third of them, its packets may no longer use the buckets of other phases.
 */
#define MAX_PHASE_EXCESS 24

struct credit {
    struct usage usage;
    uint8_t phase_excess[PHASES]; /* in thirds of a packet */
    struct window window;
};

_Static_assert(sizeof(struct credit) <= 424, "a flow takes under 547 bytes in all");

static void *prepare(const struct algorithm_setup *setup, const struct policy_class *class)
{
    return scale_create(&class->tvf, 2 * (double)setup->averaging_delay_ns);
}

static void narrow(void *prepared, const struct tvf *part)
{
    scale_narrow(prepared, part);
}

/* A sender that could choose its packets' phase would gain three steps from being rounded up. */
static bool phases_are_even(struct credit *credit, unsigned phase)
{
    int own = MIN(MAX(credit->phase_excess[phase], 1) + 2, 2 * 3 * MAX_PHASE_EXCESS);
    for (size_t i = 0; i < PHASES; i++)
        credit->phase_excess[i] -= credit->phase_excess[i] > 0;
    credit->phase_excess[phase] = (uint8_t)own;
    return own < 3 * MAX_PHASE_EXCESS;
}

/*
 * Credit is earned: a new flow has only a short memory's worth, for its slow start. Nor does
 * silence earn a member of a group any. And since every bucket lets a first packet by, a member
 * begins with part of that paid, or a crowd of short flows would exceed its group's share.
 */
static void update(struct buckets *buckets, const struct marking *marking, struct credit *credit,
                   float allowed_ns)
{
    *buckets = (struct buckets){&credit->window, marking->prepared, marking->random};
    float opening_ns =
        (float)MAX((double)marking->setup->averaging_delay_ns - SHORT_MEMORY_S * NS_PER_S, 0);
    if (!credit->window.is_open) {
        window_open(&credit->window, buckets->scale, marking->age_ns, opening_ns);
        if (marking->is_back) /* in a crowd, even a few packets are far down the parent's ladder */
            window_reach(&credit->window, buckets->scale,
                         scale_rung_at(buckets->scale, usage_rate_bps((float)marking->length)));
    }
    buckets_update(buckets, marking->age_ns);
    if (!marking->is_back)
        return;
    /* The division counts it for one silence: the packet passes as often as its share fills that.
     */
    float silences = (allowed_ns - opening_ns) / (float)(MEMBER_SILENCE_S * NS_PER_S);
    buckets_forfeit(buckets, opening_ns,
                    random_float(marking->random) * (float)marking->length * silences);
}

/* A random place in its tier's part of the flow's recent rate, less the lift and the burst. */
static float draw_place_bps(const struct marking *marking, const struct rank *rank)
{
    if (rank->is_surging && marking->setup->ingress)
        return rank->flow_bps * (float)(SHORT_MEMORY_S / SURGE_S);
    float place_bps =
        rank->lighter_bps + random_float(marking->random) * (rank->total_bps - rank->lighter_bps);
    float burst_bps = usage_rate_bps((float)(BURST_BYTES + marking->length));
    float beyond_burst = rank->total_bps > burst_bps ? 1 - burst_bps / rank->total_bps : 0;
    return place_bps * (float)(1 / (1 + MOST_EXCESS)) * beyond_burst;
}

/*
 * How far a bucket may be from full. The heavier half of a flow gets no overdraft, so it shares the
 * losses evenly. A silence counts too, or a connection that has timed out could lose every retry.
 */
static float allowed_debt_ns(const struct marking *marking, const struct rank *rank)
{
    float depth_ns = (float)marking->setup->averaging_delay_ns;
    if (rank->is_sheltered)
        return 2 * depth_ns;
    float halvings = MAX(usage_log2(rank->flow_bps / rank->total_bps) - 1, 0);
    float overdraft_ns = (float)OVERDRAFT_PART * depth_ns * halvings + (float)rank->gap_ns;
    return depth_ns + MIN(overdraft_ns, depth_ns / 2);
}

/* The node ignores the implied bits of identical packets, so those must count as 0 here. */
static unsigned phase_of(const struct marking *marking)
{
    uint64_t fingerprint = packet_fingerprint(marking->packet);
    bool repeats = (uint16_t)fingerprint == marking->connection->fingerprint;
    marking->connection->fingerprint = (uint16_t)fingerprint;
    return repeats ? 0 : carrier_implied_code(fingerprint) / TOS_STEP;
}

/* Finds the packet's rung and charges it. A base layer is charged to the whole flow too. */
static unsigned take(const struct marking *marking, struct search search)
{
    const struct scale *scale = marking->prepared;
    struct buckets own, whole;
    update(&own, marking, marking_own_state(marking), search.debt_ns);
    unsigned rung = buckets_find(&own, search);
    if (rung == scale->ladder.count)
        return rung;
    buckets_charge(&own, rung, marking->length);
    if (marking->important) {
        update(&whole, marking, marking->state, search.debt_ns);
        buckets_charge(&whole, rung, marking->length);
    }
    return rung;
}

/*
 * A rung of another phase was ample, and the packet is rounded up. Or it was drawn below the
 * window, and the packet is rounded at random, so as to gain nothing.
 */
static uint16_t code_in_phase(const struct marking *marking, unsigned rung, unsigned phase,
                              bool even)
{
    const struct scale *scale = marking->prepared;
    const struct credit *own = marking_own_state(marking);
    if (rung == scale->ladder.count)
        return 0;
    unsigned slot = scale->ladder.rungs[rung].slot;
    if (scale_takes_any_phase(scale, rung))
        return (uint16_t)(slot * TOS_STEP);
    if (!window_is_below(&own->window, rung))
        slot += PHASES - 1;
    else if (even)
        slot += (unsigned)(random_bits(marking->random) % PHASES);
    return (uint16_t)(MIN(slot - (slot - phase) % PHASES, scale->ladder.rungs[0].slot) * TOS_STEP);
}

/* The rate's value at a weight of 1. A call's is lifted, or a new page would pass it. */
static unsigned pace_of(const struct packet *packet, const struct rank *rank)
{
    float steps = usage_log2((float)UNIT_WEIGHT_VALUE_BPS / rank->total_bps) *
                  (float)(CODES_PER_DECADE / DSCP_STEP * M_LN2 / M_LN10);
    bool is_small = rank->kind == KIND_SMALL_DATAGRAM || packet->headers.bare_ack;
    unsigned margins = is_small ? 3 : rank->kind == KIND_LARGE_DATAGRAM;
    return MIN((unsigned)MAX(steps, 0) + PACE_MARGIN * margins, PACE_COUNT - 1);
}

/* From the top of the rung's step down, as far as the flow's mean rate reaches into that rung. */
static unsigned draw_within_step(const struct marking *marking, unsigned rung)
{
    const struct rung *rungs = ((const struct scale *)marking->prepared)->ladder.rungs;
    const struct credit *own = marking_own_state(marking);
    float from_bps = rung > 0 ? (float)rungs[rung - 1].rate_bps : 0;
    float used = (own->usage.mean_bps - from_bps) / ((float)rungs[rung].rate_bps - from_bps);
    float part = random_float(marking->random) * MIN(MAX(used, 0), 1);
    return TOS_STEP - 1 - scale_codes_down(marking->prepared, rung, part);
}

static uint16_t code_with_pace(struct marking *marking, unsigned rung, const struct rank *rank)
{
    const struct scale *scale = marking->prepared;
    marking->pace = (uint8_t)usage_hold_pace(marking->connection, pace_of(marking->packet, rank));
    if (rung == scale->ladder.count)
        return 0;
    unsigned code = scale->ladder.rungs[rung].slot * TOS_STEP;
    marking->has_pace = carrier_holds_pace(&marking->setup->carrier, marking->packet, code);
    return marking->has_pace ? (uint16_t)(code + draw_within_step(marking, rung))
                             : ladder_code(&scale->ladder, rung, marking);
}

/*
 * With implied bits, the packet takes the first bucket of its phase that has tokens, or an earlier
 * one that has ample. A flow over its share keeps every bucket low and meets only the first kind.
 * One within its share stops at the second, and so gets no lower value than its rate calls for.
 */
static uint16_t choose_code(struct marking *marking)
{
    const struct scale *scale = marking->prepared;
    struct credit *own = marking_own_state(marking);
    if (scale->ladder.count == 0)
        return 0;

    window_prefetch(&own->window);
    struct rank rank =
        usage_count(&own->usage, marking->connection, marking->packet, marking->now_ns);
    const struct credit *whole = marking->state;
    marking->is_seldom_refused =
        whole->usage.refused_bps < (float)MOST_HEEDED_PART * own->usage.mean_bps;
    struct search search = {scale_rung_at(scale, draw_place_bps(marking, &rank)), ANY_PHASE,
                            allowed_debt_ns(marking, &rank)};
    bool has_phase = carrier_step_for(&marking->setup->carrier, marking->packet) == DSCP_STEP;
    bool even = false;
    if (has_phase) {
        search.phase = phase_of(marking);
        even = phases_are_even(own, search.phase);
        search.other_margin_ns =
            even ? (float)AMPLE_PART * (float)marking->setup->averaging_delay_ns : FLT_MAX;
    }
    unsigned rung = take(marking, search);
    return has_phase ? code_in_phase(marking, rung, search.phase, even)
                     : code_with_pace(marking, rung, &rank);
}

/* Each of these two is one piece of code without calls. They give the same results. */
__attribute__((flatten, noinline)) static uint16_t mark_anywhere(struct marking *marking)
{
    return choose_code(marking);
}

#ifdef __x86_64__
__attribute__((flatten, target("avx2"))) static uint16_t mark_with_avx2(struct marking *marking)
{
    return choose_code(marking);
}
#endif

static uint16_t mark(struct marking *marking)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        return mark_with_avx2(marking);
#endif
    return mark_anywhere(marking);
}

static void hear_refusal(void *state, const struct packet *packet)
{
    usage_count_refusal(&((struct credit *)state)->usage, packet);
}

const struct algorithm credit_algorithm = {
    .name = "credit",
    .summary = "the default: deep buckets in which TCP makes up for its sawtooth",
    .averaging_delay_ns = 3 * NS_PER_S,
    .knows_connections = true,
    .state_bytes = sizeof(struct credit),
    .prepare = prepare,
    .narrow = narrow,
    .mark = mark,
    .hear_refusal = hear_refusal,
};
