#include "resnode/queue/backlog.h"

static void ring_append(struct entry **first, enum ring ring, struct entry *entry)
{
    if (!*first)
        *first = entry->in[ring].previous = entry;
    struct entry *last = (*first)->in[ring].previous;
    entry->in[ring].next = *first;
    entry->in[ring].previous = last;
    last->in[ring].next = (*first)->in[ring].previous = entry;
}

static void ring_remove(struct entry **first, enum ring ring, const struct entry *entry)
{
    struct entry *next = entry->in[ring].next, *previous = entry->in[ring].previous;
    previous->in[ring].next = next;
    next->in[ring].previous = previous;
    if (*first == entry)
        *first = next == entry ? NULL : next;
}

/*
 * The tree is a digital search tree: the way to a code follows its bits, from the highest down,
 * until it meets that code or an empty place.
 */
static struct entry **place_of(struct lane *lane, unsigned code)
{
    struct entry **place = &lane->root;
    for (unsigned bits = code; *place && (*place)->code != code; bits <<= 1)
        place = &(*place)->children[bits >> (CODE_BITS - 1) & 1];
    return place;
}

/* Any leaf below an entry has the bits that lead to it, and can take its place. NULL if none. */
static struct entry *cut_leaf_below(struct entry *entry)
{
    struct entry **place = NULL;
    for (; entry->children[0] || entry->children[1]; entry = *place)
        place = &entry->children[!entry->children[0]];
    if (!place)
        return NULL;
    *place = NULL;
    return entry;
}

void backlog_add(struct backlog *backlog, struct entry *entry)
{
    struct lane *lane = &backlog->lanes[entry->lane];
    entry->serial = ++backlog->last_serial;
    entry->children[0] = entry->children[1] = NULL;
    ring_append(&backlog->first, RING_ALL, entry);
    ring_append(&lane->first, RING_LANE, entry);
    ring_append(place_of(lane, entry->code), RING_EQUALS, entry);

    backlog->occupied |= ONLY_LANE(entry->lane);
    backlog->packets++;
    backlog->link_bytes += entry->link_bytes;
    lane->link_bytes += entry->link_bytes;
}

void backlog_remove(struct backlog *backlog, struct entry *entry)
{
    /* In a long queue, what leaves next has long left the cache. */
    const struct entry *next = entry->in[RING_ALL].next;
    if (entry == backlog->first) {
        __builtin_prefetch(next->in[RING_ALL].next);
        __builtin_prefetch(next->in[RING_ALL].next->in);
        __builtin_prefetch(next->in[RING_EQUALS].next);
        __builtin_prefetch(next->packet);
    }

    struct lane *lane = &backlog->lanes[entry->lane];
    struct entry **place = place_of(lane, entry->code);
    bool was_in_tree = *place == entry;
    ring_remove(&backlog->first, RING_ALL, entry);
    ring_remove(&lane->first, RING_LANE, entry);
    ring_remove(place, RING_EQUALS, entry);
    if (was_in_tree && (*place || (*place = cut_leaf_below(entry)))) {
        (*place)->children[0] = entry->children[0];
        (*place)->children[1] = entry->children[1];
    }

    if (!lane->first)
        backlog->occupied &= ~ONLY_LANE(entry->lane);
    /* Sizes times costs are not whole numbers: an empty queue forgets the rounding. */
    lane->link_bytes = lane->first ? lane->link_bytes - entry->link_bytes : 0;
    backlog->link_bytes = --backlog->packets ? backlog->link_bytes - entry->link_bytes : 0;
}

struct entry *backlog_next(const struct backlog *backlog, lane_set priority)
{
    lane_set ahead = backlog->occupied & (priority | STRICT_LANES);
    return ahead ? backlog->lanes[LANE_COUNT - 1 - __builtin_clzll(ahead)].first : backlog->first;
}

/* Of two that came at one moment, a strict lane's counts as the earlier. */
static bool came_before(const struct entry *a, const struct entry *b)
{
    unsigned a_rank = a->lane <= LAST_STRICT_LANE ? a->lane : 0;
    unsigned b_rank = b->lane <= LAST_STRICT_LANE ? b->lane : 0;
    return a->arrival_ns == b->arrival_ns && a_rank != b_rank ? a_rank > b_rank
                                                              : a->serial < b->serial;
}

struct entry *backlog_oldest(const struct backlog *backlog, lane_set lanes)
{
    struct entry *oldest = NULL;
    for (lanes &= backlog->occupied; lanes; lanes &= lanes - 1) {
        struct entry *first = backlog->lanes[__builtin_ctzll(lanes)].first;
        if (!oldest || came_before(first, oldest))
            oldest = first;
    }
    return oldest;
}

/* It lies on the way that keeps as far as it can to one side of a tree: 1 for the largest. */
static struct entry *extreme(const struct backlog *backlog, lane_set lanes, bool side)
{
    struct entry *best = NULL;
    for (lanes &= backlog->occupied; lanes; lanes &= lanes - 1) {
        for (struct entry *entry = backlog->lanes[__builtin_ctzll(lanes)].root; entry;
             entry = entry->children[entry->children[side] ? side : !side]) {
            if (!best || (entry->code == best->code ? came_before(entry, best)
                                                    : (entry->code > best->code) == side))
                best = entry;
        }
    }
    return best;
}

struct entry *backlog_smallest(const struct backlog *backlog, lane_set lanes)
{
    return extreme(backlog, lanes, 0);
}

struct entry *backlog_largest(const struct backlog *backlog, lane_set lanes)
{
    return extreme(backlog, lanes, 1);
}

double backlog_link_bytes(const struct backlog *backlog, lane_set lanes)
{
    double bytes = 0;
    for (lanes &= backlog->occupied; lanes; lanes &= lanes - 1)
        bytes += backlog->lanes[__builtin_ctzll(lanes)].link_bytes;
    return bytes;
}
