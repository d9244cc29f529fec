#include "resnode/queue/backlog.h"

static uint64_t bit(unsigned index)
{
    return UINT64_C(1) << index % 64;
}

static void list_append(struct list *list, enum list_kind kind, struct entry *entry)
{
    entry->in[kind].next = NULL;
    entry->in[kind].previous = list->last;
    *(list->last ? &list->last->in[kind].next : &list->first) = entry;
    list->last = entry;
}

/* Returns true if that leaves the list empty. */
static bool list_remove(struct list *list, enum list_kind kind, const struct entry *entry)
{
    struct entry *next = entry->in[kind].next, *previous = entry->in[kind].previous;
    *(previous ? &previous->in[kind].next : &list->first) = next;
    *(next ? &next->in[kind].previous : &list->last) = previous;
    return !list->first;
}

void backlog_add(struct backlog *backlog, struct entry *entry)
{
    struct band *band = &backlog->bands[entry->band];
    unsigned code = entry->code;

    list_append(&band->all, LIST_BAND, entry);
    list_append(&band->equals[code], LIST_EQUALS, entry);
    list_append(&backlog->lanes[entry->lane], LIST_LANE, entry);
    backlog->lanes_present |= bit(entry->lane);
    band->codes_present[code / 64] |= bit(code);
    band->words_present[code / 64 / 64] |= bit(code / 64);

    band->packets++;
    band->link_bytes += entry->link_bytes;
    backlog->packets++;
    backlog->link_bytes += entry->link_bytes;
}

void backlog_remove(struct backlog *backlog, struct entry *entry)
{
    struct band *band = &backlog->bands[entry->band];
    unsigned code = entry->code;

    /* In a long queue, what leaves next has long left the cache. */
    const struct entry *next = entry->in[LIST_BAND].next;
    if (next && entry == band->all.first) {
        __builtin_prefetch(next->in[LIST_BAND].next);
        __builtin_prefetch(next->in[LIST_EQUALS].next);
        __builtin_prefetch(next->packet);
    }

    list_remove(&band->all, LIST_BAND, entry);
    if (list_remove(&backlog->lanes[entry->lane], LIST_LANE, entry))
        backlog->lanes_present &= ~bit(entry->lane);
    if (list_remove(&band->equals[code], LIST_EQUALS, entry))
        band->codes_present[code / 64] &= ~bit(code);
    if (band->codes_present[code / 64] == 0)
        band->words_present[code / 64 / 64] &= ~bit(code / 64);

    /* Sizes times costs are not whole numbers: an empty queue forgets the rounding. */
    band->link_bytes = --band->packets ? band->link_bytes - entry->link_bytes : 0;
    backlog->link_bytes = --backlog->packets ? backlog->link_bytes - entry->link_bytes : 0;
}

struct entry *backlog_first(const struct backlog *backlog)
{
    for (size_t i = 0; i < BAND_COUNT; i++) {
        if (backlog->bands[i].all.first)
            return backlog->bands[i].all.first;
    }
    return NULL;
}

struct entry *backlog_first_by_lane(const struct backlog *backlog)
{
    uint64_t present = backlog->lanes_present;
    return present ? backlog->lanes[LANE_COUNT - 1 - __builtin_clzll(present)].first : NULL;
}

static struct entry *band_smallest(const struct band *band)
{
    for (size_t i = 0; i < COUNT_OF(band->words_present) && band->all.first; i++) {
        if (band->words_present[i]) {
            size_t word = 64 * i + (size_t)__builtin_ctzll(band->words_present[i]);
            return band->equals[64 * word + (size_t)__builtin_ctzll(band->codes_present[word])]
                .first;
        }
    }
    return NULL;
}

struct entry *backlog_smallest(const struct backlog *backlog, unsigned last_band)
{
    struct entry *smallest = NULL;
    for (size_t i = 0; i <= last_band; i++) {
        struct entry *entry = band_smallest(&backlog->bands[i]);
        if (entry && (!smallest || entry->code < smallest->code ||
                      (entry->code == smallest->code && entry->arrival_ns < smallest->arrival_ns)))
            smallest = entry;
    }
    return smallest;
}

static struct entry *band_largest(const struct band *band)
{
    for (size_t i = COUNT_OF(band->words_present); band->all.first && i-- > 0;) {
        if (band->words_present[i]) {
            size_t word = 64 * i + 63 - (size_t)__builtin_clzll(band->words_present[i]);
            size_t code = 64 * word + 63 - (size_t)__builtin_clzll(band->codes_present[word]);
            return band->equals[code].first;
        }
    }
    return NULL;
}

struct entry *backlog_largest(const struct backlog *backlog)
{
    struct entry *largest = NULL;
    for (size_t i = 0; i < BAND_COUNT; i++) {
        struct entry *entry = band_largest(&backlog->bands[i]);
        if (entry && (!largest || entry->code > largest->code ||
                      (entry->code == largest->code && entry->arrival_ns < largest->arrival_ns)))
            largest = entry;
    }
    return largest;
}
