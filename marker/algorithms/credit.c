/*
 * Credit: the paper's ladder of buckets, made for TCP. docs/steady.md has the reasons.
 *
 *  - The buckets are deep, so a flow can make up at the top of its sawtooth for what it left unused
 *    at the bottom, and its lowest value follows its mean rate.
 *  - Credit lifts a burst only so far, or it would outrank flows that are within their share.
 *  - A light connection may overdraw its flow's buckets, and the heavy ones pay that back.
 *  - Where the carrier has room, each packet also tells its connection's pace (see carrier.h).
 *  - There is a bucket for each 8-bit code even when the carrier has six bits. The other two are
 *    implied by the packet (see carrier_implied_code), so each packet must be given a code that
 *    ends in its own two bits: its phase.
 */
#include "marker/metering/ladder.h"
#include "marker/metering/usage.h"

/* Credit is earned: a new flow has only this much, for its slow start. */
#define OPENING_CREDIT_NS (200 * NS_PER_MS)
/* With credit, a flow gets up to this many times its share. Reno's peak is 1.33 times its mean. */
#define MAX_LIFT 1.5
/* And so much more at once: a slow flow's few packets are no burst. */
#define BURST_BYTES 6000
/* For each halving of a connection's part of its flow, as a part of the buckets' depth. */
#define OVERDRAFT_PART 0.1
#define MAX_HALVINGS   12

/* A bucket with this part of its depth in tokens has ample, and takes packets of any phase. */
#define AMPLE_PART 0.1
/*
 * Each phase should have a quarter of a flow's packets. Once one is this many packets ahead of a
 * third of them, its packets may no longer use the buckets of other phases.
 */
#define MAX_PHASE_EXCESS 24.0F

struct credit {
    double full_ns[CODE_COUNT / TOS_STEP];
    struct usage usage;
    float phase_excess[PHASES];
    bool opened;
};

static size_t state_bytes(const struct algorithm_setup *setup)
{
    (void)setup;
    return sizeof(struct credit);
}

static void *prepare(const struct algorithm_setup *setup, const struct policy_class *class)
{
    (void)setup;
    return ladder_create(&class->tvf, TOS_STEP);
}

/* A sender that could choose its packets' phase would gain three steps from being rounded up. */
static bool phases_are_even(struct credit *credit, unsigned phase)
{
    for (size_t i = 0; i < PHASES; i++)
        credit->phase_excess[i] = MAX(credit->phase_excess[i] - 1.0F / 3, 0);
    credit->phase_excess[phase] = MIN(credit->phase_excess[phase] + 1, 2 * MAX_PHASE_EXCESS);
    return credit->phase_excess[phase] < MAX_PHASE_EXCESS;
}

/* The bucket before a vertical step of the TVF, or its end, has no neighbours to share with. */
static bool takes_any_phase(const struct ladder *ladder, size_t k)
{
    return ladder->rungs[k].last == k;
}

static void open_account(const struct marking *marking, struct credit *credit)
{
    int64_t missing_ns = MAX(marking->setup->averaging_delay_ns - OPENING_CREDIT_NS, 0);
    for (size_t slot = 0; slot < COUNT_OF(credit->full_ns); slot++)
        credit->full_ns[slot] = (double)(marking->age_ns + missing_ns);
    credit->opened = true;
}

/*
 * The packet takes a random place in its tier's part of the flow's recent rate. It may have any
 * bucket that is fast enough for that place, less the lift, and has tokens, with the overdraft.
 */
static struct ladder_search plan_search(const struct marking *marking, const struct rank *rank)
{
    double place_bps =
        rank->lighter_bps + random_unit(marking->random) * (rank->total_bps - rank->lighter_bps);
    double burst_bps = 8.0 * (BURST_BYTES + marking->length) / USAGE_MEMORY_S;
    place_bps *= fmax(1 - burst_bps / rank->total_bps, 0);

    double overdraft = OVERDRAFT_PART * fmin(-log2(rank->part), MAX_HALVINGS);
    double empty_ns =
        (double)marking->age_ns + (1 + overdraft) * (double)marking->setup->averaging_delay_ns;
    return (struct ladder_search){
        .first = ladder_bucket_at(marking->prepared, place_bps / MAX_LIFT),
        .empty_ns = empty_ns,
        .other_ns = empty_ns,
    };
}

/* The node ignores the implied bits of identical packets, so those must count as 0 here. */
static unsigned phase_of(const struct marking *marking)
{
    uint64_t fingerprint = packet_fingerprint(marking->packet);
    bool repeats = (uint16_t)fingerprint == marking->connection->fingerprint;
    marking->connection->fingerprint = (uint16_t)fingerprint;
    return repeats ? 0 : carrier_implied_code(fingerprint) / TOS_STEP;
}

/*
 * The first bucket of the packet's phase that has tokens, or an earlier one that has ample. A flow
 * over its share keeps every bucket low and meets only the first kind. One within its share stops
 * at the second, and so never gets a lower value than its rate calls for.
 */
static uint16_t take_in_phase(const struct marking *marking, struct ladder_search search)
{
    const struct ladder *ladder = marking->prepared;
    double ample_ns = search.empty_ns - AMPLE_PART * (double)marking->setup->averaging_delay_ns;
    search.phase = phase_of(marking);
    search.other_ns = phases_are_even(marking_own_state(marking), search.phase) ? ample_ns : -1;
    size_t k = ladder_find(marking, search);
    uint16_t code = ladder_take(marking, k);
    if (k == ladder->count || takes_any_phase(ladder, k))
        return code;
    unsigned slot = ladder->rungs[k].slot;
    return (uint16_t)(MIN(slot + (search.phase - slot) % PHASES, ladder->rungs[0].slot) * TOS_STEP);
}

static unsigned pace_at(const struct ladder *ladder, double rate_bps)
{
    const struct rung *rung = &ladder->rungs[ladder_bucket_at(ladder, rate_bps)];
    return rate_bps > rung->rate_bps ? 0 : MIN(rung->slot / PHASES, PACE_COUNT - 1);
}

static uint16_t mark(struct marking *marking)
{
    const struct ladder *ladder = marking->prepared;
    const struct carrier *carrier = &marking->setup->carrier;
    struct credit *own = marking_own_state(marking);
    if (ladder->count == 0)
        return 0;
    if (!own->opened)
        open_account(marking, own);

    struct rank rank =
        usage_count(&own->usage, marking->connection, marking->length, marking->now_ns);
    struct ladder_search search = plan_search(marking, &rank);
    if (carrier_step_for(carrier, marking->packet) == DSCP_STEP)
        return take_in_phase(marking, search);

    uint16_t code = ladder_take(marking, ladder_find(marking, search));
    unsigned pace =
        usage_hold_pace(marking->connection, pace_at(ladder, rank.total_bps), rank.gap_ns);
    return carrier_holds_pace(carrier, marking->packet, code)
               ? carrier_add_pace(marking->packet, code, pace)
               : code;
}

const struct algorithm credit_algorithm = {
    .name = "credit",
    .summary = "the default: deep buckets in which TCP makes up for its sawtooth",
    .averaging_delay_ns = 3 * NS_PER_S,
    .knows_connections = true,
    .state_bytes = state_bytes,
    .prepare = prepare,
    .mark = mark,
};
