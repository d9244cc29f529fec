/*
 * Credit: the paper's ladder of buckets, made for TCP. docs/steady.md has the reasons.
 *
 *  - The buckets are deep, so a flow can make up at the top of its sawtooth for what it left unused
 *    at the bottom, and its lowest value follows its mean rate.
 *  - There is a bucket for each 8-bit code even when the carrier has six bits. The other two are
 *    implied by the packet (see carrier_implied_code), so each packet must be given a code that
 *    ends in its own two bits: its phase.
 */
#include "marker/metering/ladder.h"

/* Credit is earned: a new flow has only this much, for its slow start. */
#define OPENING_CREDIT_NS (200 * NS_PER_MS)
/* A bucket with this part of its depth in tokens has ample, and takes packets of any phase. */
#define AMPLE_PART 0.1
/*
 * Each phase should have a quarter of a flow's packets. Once one is this many packets ahead of a
 * third of them, its packets may no longer use the buckets of other phases.
 */
#define MAX_PHASE_EXCESS 24.0F

struct credit {
    double full_ns[CODE_COUNT / TOS_STEP];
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

/*
 * The first bucket of the packet's phase that has tokens, or an earlier one that has ample. A flow
 * over its share keeps every bucket low and meets only the first kind. One within its share stops
 * at the second, and so never gets a lower value than its rate calls for.
 */
static size_t choose_in_phase(const struct marking *marking, struct credit *credit, unsigned phase)
{
    double depth_ns = (double)marking->setup->averaging_delay_ns;
    double empty_ns = (double)marking->age_ns + depth_ns;
    double ample_ns = phases_are_even(credit, phase) ? empty_ns - AMPLE_PART * depth_ns : -1;
    return ladder_first_in_phase(marking, phase, ample_ns);
}

static void open_account(const struct marking *marking, struct credit *credit)
{
    int64_t missing_ns = MAX(marking->setup->averaging_delay_ns - OPENING_CREDIT_NS, 0);
    for (size_t slot = 0; slot < COUNT_OF(credit->full_ns); slot++)
        credit->full_ns[slot] = (double)(marking->age_ns + missing_ns);
    credit->opened = true;
}

static uint16_t mark(struct marking *marking)
{
    const struct ladder *ladder = marking->prepared;
    struct credit *own = marking_own_state(marking);
    if (!own->opened)
        open_account(marking, own);
    if (carrier_step_for(&marking->setup->carrier, marking->packet) != DSCP_STEP)
        return ladder_take(marking, ladder_first_with_tokens(marking));

    unsigned phase = carrier_implied_code(marking->packet) / TOS_STEP;
    size_t k = choose_in_phase(marking, own, phase);
    uint16_t code = ladder_take(marking, k);
    if (k == ladder->count || takes_any_phase(ladder, k))
        return code;
    unsigned slot = ladder->rungs[k].slot;
    return (uint16_t)(MIN(slot + (phase - slot) % PHASES, ladder->rungs[0].slot) * TOS_STEP);
}

const struct algorithm credit_algorithm = {
    .name = "credit",
    .summary = "the default: deep buckets in which TCP makes up for its sawtooth",
    .averaging_delay_ns = 3 * NS_PER_S,
    .state_bytes = state_bytes,
    .prepare = prepare,
    .mark = mark,
};
