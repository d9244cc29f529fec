#include "resnode/queue/backlog.h"

#define DIGIT_BITS   5
#define BRANCH_WIDTH (1 << DIGIT_BITS)
#define TREE_LEVELS  3

_Static_assert(TREE_LEVELS *DIGIT_BITS >= CODE_BITS, "a tree tells all codes apart");

/* The codes that begin alike, by their next digit. */
struct branch {
    uint32_t present; /* a bit for each twig; the others hold anything */
    union twig twigs[BRANCH_WIDTH];
};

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

static unsigned digit_of(unsigned code, int level)
{
    return code >> (TREE_LEVELS - 1 - level) * DIGIT_BITS & (BRANCH_WIDTH - 1);
}

static void tree_add(struct lane *lane, struct entry *entry, struct pool *pool)
{
    union twig *place = &lane->root;
    for (int level = 0; level < TREE_LEVELS; level++) {
        if (!place->branch) {
            place->branch = pool_take(pool, sizeof *place->branch);
            place->branch->present = 0;
        }
        struct branch *branch = place->branch;
        unsigned digit = digit_of(entry->code, level);
        place = &branch->twigs[digit];
        if (!(branch->present >> digit & 1))
            place->branch = NULL;
        branch->present |= 1U << digit;
    }
    ring_append(&place->equals, RING_EQUALS, entry);
}

static void tree_remove(struct lane *lane, const struct entry *entry, struct pool *pool)
{
    union twig *way[TREE_LEVELS + 1] = {&lane->root};
    for (int level = 0; level < TREE_LEVELS; level++)
        way[level + 1] = &way[level]->branch->twigs[digit_of(entry->code, level)];
    ring_remove(&way[TREE_LEVELS]->equals, RING_EQUALS, entry);
    for (int level = TREE_LEVELS - 1; level >= 0 && !way[level + 1]->branch; level--) {
        struct branch *branch = way[level]->branch;
        if ((branch->present &= ~(1U << digit_of(entry->code, level))) == 0) {
            pool_return(pool, branch, sizeof *branch);
            way[level]->branch = NULL;
        }
    }
}

void backlog_add(struct backlog *backlog, struct entry *entry)
{
    struct lane *lane = &backlog->lanes[entry->lane];
    entry->serial = ++backlog->last_serial;
    ring_append(&backlog->first, RING_ALL, entry);
    ring_append(&lane->first, RING_LANE, entry);
    tree_add(lane, entry, backlog->pool);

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
        __builtin_prefetch(&next->in[RING_ALL].next->in[RING_EQUALS]);
        __builtin_prefetch(next->in[RING_EQUALS].next);
        __builtin_prefetch(next->packet);
    }

    struct lane *lane = &backlog->lanes[entry->lane];
    ring_remove(&backlog->first, RING_ALL, entry);
    ring_remove(&lane->first, RING_LANE, entry);
    tree_remove(lane, entry, backlog->pool);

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

static struct entry *extreme(const struct backlog *backlog, lane_set lanes, bool largest)
{
    struct entry *best = NULL;
    for (lanes &= backlog->occupied; lanes; lanes &= lanes - 1) {
        union twig twig = backlog->lanes[__builtin_ctzll(lanes)].root;
        for (int level = 0; level < TREE_LEVELS; level++) {
            uint32_t present = twig.branch->present;
            twig = twig.branch->twigs[largest ? BRANCH_WIDTH - 1 - __builtin_clz(present)
                                              : __builtin_ctz(present)];
        }
        struct entry *entry = twig.equals;
        if (!best || (entry->code == best->code ? came_before(entry, best)
                                                : (entry->code > best->code) == largest))
            best = entry;
    }
    return best;
}

struct entry *backlog_smallest(const struct backlog *backlog, lane_set lanes)
{
    return extreme(backlog, lanes, false);
}

struct entry *backlog_largest(const struct backlog *backlog, lane_set lanes)
{
    return extreme(backlog, lanes, true);
}

double backlog_link_bytes(const struct backlog *backlog, lane_set lanes)
{
    double bytes = 0;
    for (lanes &= backlog->occupied; lanes; lanes &= lanes - 1)
        bytes += backlog->lanes[__builtin_ctzll(lanes)].link_bytes;
    return bytes;
}
