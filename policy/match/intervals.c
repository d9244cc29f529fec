#include "policy/match/intervals.h"

#include <stdlib.h>
#include <string.h>

#define SLOTS_PER_CUT 2 /* at most */

/* The cuts from `first` to before `end`, which are the starts of those intervals. */
struct cuts {
    size_t first, end;
};

struct building {
    struct intervals *intervals;
    const struct wide *starts;
    struct cuts *cuts; /* of each node */
    size_t slot_capacity;
};

static void add_slots(struct building *building, struct interval_node *node, struct cuts cuts)
{
    struct intervals *intervals = building->intervals;
    struct wide last = building->starts[cuts.end - 1];
    struct wide first = building->starts[MIN(cuts.first, cuts.end - 1)];
    *node = (struct interval_node){.first_cut = first,
                                   .first_slot = (uint32_t)intervals->slot_count,
                                   .by_high = first.high != last.high};
    uint64_t span = node->by_high ? last.high - first.high : last.low - first.low;
    while (span >> node->shift > SLOTS_PER_CUT * (cuts.end - cuts.first))
        node->shift++;
    node->last_slot = (uint32_t)(span >> node->shift);

    intervals->slot_count += node->last_slot + 1;
    if (intervals->slot_count > building->slot_capacity) {
        building->slot_capacity = 2 * intervals->slot_count;
        intervals->slots =
            xreallocarray(intervals->slots, building->slot_capacity, sizeof *intervals->slots);
    }
}

/* Leaves the nodes of its crowded slots to be filled later. */
static void fill_node(struct building *building, size_t number)
{
    struct intervals *intervals = building->intervals;
    struct interval_node *node = &intervals->nodes[number];
    struct cuts all = building->cuts[number], own = {.end = all.first};
    add_slots(building, node, all);
    for (size_t slot = node->first_slot; slot < intervals->slot_count; slot++) {
        own.first = own.end;
        while (own.end < all.end && interval_slot(node, building->starts[own.end]) == slot)
            own.end++;
        if (own.end - own.first <= CUTS_PER_SLOT) {
            intervals->slots[slot] = (uint32_t)own.first - 1;
        } else {
            intervals->slots[slot] = SLOT_IS_NODE + (uint32_t)intervals->node_count;
            building->cuts[intervals->node_count++] = own;
        }
    }
}

static uint64_t *padded_halves(const struct wide *starts, size_t count, bool high)
{
    uint64_t *halves = xcalloc(count + CUTS_PER_SLOT, sizeof *halves);
    for (size_t i = 0; i < count; i++)
        halves[i] = high ? starts[i].high : starts[i].low;
    memset(halves + count, 0xff, CUTS_PER_SLOT * sizeof *halves);
    return halves;
}

void intervals_init(struct intervals *intervals, const struct wide *starts, size_t count)
{
    /* Every node parts its first cut from its last, so there are no more nodes than intervals. */
    *intervals = (struct intervals){
        .lows = padded_halves(starts, count, false),
        .highs = starts[count - 1].high ? padded_halves(starts, count, true) : NULL,
        .nodes = xcalloc(count, sizeof *intervals->nodes),
        .count = count,
        .node_count = 1,
    };
    struct building building = {intervals, starts, xcalloc(count, sizeof *building.cuts)};
    building.cuts[0] = (struct cuts){1, count};
    for (size_t number = 0; number < intervals->node_count; number++)
        fill_node(&building, number);
    free(building.cuts);
    intervals->nodes =
        xreallocarray(intervals->nodes, intervals->node_count, sizeof *intervals->nodes);
}

void intervals_free(struct intervals *intervals)
{
    free(intervals->lows);
    free(intervals->highs);
    free(intervals->slots);
    free(intervals->nodes);
}
