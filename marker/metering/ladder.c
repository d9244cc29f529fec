#include "marker/metering/ladder.h"

/* Most buckets ahead of the chosen one are passed over this many at a time. */
#define BLOCK 16

void ladder_init(struct ladder *ladder, const struct tvf *tvf, unsigned code_step,
                 double least_growth)
{
    unsigned slots = CODE_COUNT / code_step;
    ladder->code_step = code_step;
    double previous_bps = 0;
    for (unsigned slot = slots; slot-- > 0;) {
        /* A value that sits exactly on a step has that step's code, whatever the rounding. */
        double rate_bps = tvf_rate_at(tvf, code_to_value(slot * code_step - 1e-6));
        if (rate_bps > previous_bps * (1 + fmax(least_growth, 1e-6))) {
            ladder->rungs[ladder->count++] = (struct rung){rate_bps, slot};
            ladder->ns_per_byte[slot] = 8e9 / rate_bps;
            previous_bps = rate_bps;
        }
    }
    for (unsigned k = (unsigned)ladder->count; k-- > 0;) {
        struct rung *rung = &ladder->rungs[k];
        rung->last = k + 1 < ladder->count && rung[1].slot + 1 == rung->slot ? rung[1].last : k;
    }
}

uint16_t ladder_code(const struct ladder *ladder, size_t k, const struct marking *marking)
{
    unsigned lowest = ladder->rungs[k].slot * ladder->code_step;
    if (marking->setup->carrier.code_step >= ladder->code_step)
        return (uint16_t)lowest;

    double from_bps = k > 0 ? ladder->rungs[k - 1].rate_bps : 0;
    double rate_bps =
        from_bps + random_unit(marking->random) * (ladder->rungs[k].rate_bps - from_bps);
    unsigned code = value_to_code(tvf_value_at(&marking->class->tvf, rate_bps));
    return (uint16_t)MIN(MAX(code, lowest), lowest + ladder->code_step - 1);
}

/* True if none of BLOCK slots is full by that time. */
static bool all_later(const double *full_ns, double limit_ns)
{
#pragma GCC unroll 4
    for (size_t i = 0; i < BLOCK / 4; i++) {
        const double *at = full_ns + i;
        if (MIN(MIN(at[0], at[4]), MIN(at[8], at[12])) <= limit_ns)
            return false;
    }
    return true;
}

size_t ladder_first_with_tokens(const struct marking *marking)
{
    const struct ladder *ladder = marking->prepared;
    const double *full_ns = marking_own_state(marking);
    double empty_ns = (double)(marking->age_ns + marking->setup->averaging_delay_ns);
    for (size_t k = 0; k < ladder->count;) {
        size_t slot = ladder->rungs[k].slot, last = ladder->rungs[k].last;
        for (; k + BLOCK <= last && all_later(&full_ns[slot + 1 - BLOCK], empty_ns); k += BLOCK)
            slot -= BLOCK;
        for (; k <= last; k++, slot--) {
            if (full_ns[slot] <= empty_ns)
                return k;
        }
    }
    return ladder->count;
}

/* Sweeps over the slots without a bucket too: that is faster, and at 0 ns a byte they stay full. */
static void charge(const struct marking *marking, double *restrict full_ns, size_t first)
{
    const struct ladder *ladder = marking->prepared;
    double now_ns = (double)marking->age_ns;
    double bytes = marking->length;
    size_t end = ladder->rungs[first].slot + 1;
#pragma GCC unroll 4
    for (size_t slot = ladder->rungs[ladder->count - 1].slot; slot < end; slot++)
        full_ns[slot] = MAX(full_ns[slot], now_ns) + bytes * ladder->ns_per_byte[slot];
}

uint16_t ladder_take(const struct marking *marking, size_t k)
{
    const struct ladder *ladder = marking->prepared;
    if (k == ladder->count)
        return 0;
    charge(marking, marking->state, k);
    if (marking->important)
        charge(marking, marking->base_state, k);
    return ladder_code(ladder, k, marking);
}
