/*
 * The numbers, cut into intervals, and a way to find a number's interval in a few steps.
 *
 * A node divides the span of its cuts into equal slots, one or two for each cut. A slot with few
 * cuts in it ends the search by comparing them, and a crowded one has a node of its own. So spread
 * cuts take one step and clustered ones two, however many there are. Each step narrows the span by
 * the number of the node's cuts, which bounds both the depth and the memory.
 */
#ifndef PPV_POLICY_INTERVALS_H
#define PPV_POLICY_INTERVALS_H

#include "policy/match/ranges.h"

#define CUTS_PER_SLOT 4
#define SLOT_IS_NODE  0x80000000U

struct interval_node {
    struct wide first_cut;
    uint32_t first_slot, last_slot; /* the last is counted from the first */
    uint8_t shift;
    bool by_high; /* it divides by the numbers' high halves; if not, its cuts share that half */
};

struct intervals {
    /* The halves of each interval's start, and CUTS_PER_SLOT of padding. NULL for highs all 0. */
    uint64_t *lows, *highs;
    uint32_t *slots; /* the interval in which the slot begins, or SLOT_IS_NODE and a node */
    struct interval_node *nodes;
    size_t count, slot_count, node_count;
};

/* `starts` ascend from 0. */
void intervals_init(struct intervals *intervals, const struct wide *starts, size_t count);
void intervals_free(struct intervals *intervals);

static inline size_t interval_slot_by(const struct interval_node *node, uint64_t half,
                                      uint64_t first)
{
    return node->first_slot + MIN((MAX(half, first) - first) >> node->shift, node->last_slot);
}

static inline size_t interval_slot(const struct interval_node *node, struct wide number)
{
    struct wide first = node->first_cut;
    if (node->by_high)
        return interval_slot_by(node, number.high, first.high);
    uint64_t beyond = -(uint64_t)(number.high > first.high);
    uint64_t reached = -(uint64_t)(number.high >= first.high);
    return interval_slot_by(node, (number.low | beyond) & reached, first.low);
}

static inline size_t intervals_find_narrow(const struct intervals *intervals, uint64_t number)
{
    uint32_t slot = SLOT_IS_NODE;
    do {
        const struct interval_node *node = &intervals->nodes[slot - SLOT_IS_NODE];
        slot = intervals->slots[interval_slot_by(node, number, node->first_cut.low)];
    } while (slot >= SLOT_IS_NODE);
    size_t found = slot;
#pragma GCC unroll 4
    for (size_t i = 1; i <= CUTS_PER_SLOT; i++)
        found += intervals->lows[slot + i] <= number;
    return found;
}

static inline size_t intervals_find_wide(const struct intervals *intervals, struct wide number)
{
    uint32_t slot = SLOT_IS_NODE;
    do
        slot = intervals->slots[interval_slot(&intervals->nodes[slot - SLOT_IS_NODE], number)];
    while (slot >= SLOT_IS_NODE);
    size_t found = slot;
#pragma GCC unroll 4
    for (size_t i = 1; i <= CUTS_PER_SLOT; i++) {
        uint64_t high = intervals->highs[slot + i], low = intervals->lows[slot + i];
        found += (high < number.high) | ((high == number.high) & (low <= number.low));
    }
    return found;
}

/* The last interval that does not start above `number`. No branch depends on the comparisons. */
static inline size_t intervals_find(const struct intervals *intervals, struct wide number)
{
    size_t found = intervals->highs
                       ? intervals_find_wide(intervals, number)
                       : intervals_find_narrow(intervals, number.high ? UINT64_MAX : number.low);
    return MIN(found, intervals->count - 1); /* the largest number reaches the padding */
}

#endif
