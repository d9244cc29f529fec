#include "resnode/queue/backlog.h"

#include <assert.h>

static uint64_t bit(unsigned index)
{
    return UINT64_C(1) << index % 64;
}

void backlog_add(struct backlog *backlog, struct entry *entry)
{
    struct band *band = &backlog->bands[entry->band];
    unsigned code = entry->code;

    entry->next = entry->next_equal = NULL;
    entry->previous = band->last;
    *(band->last ? &band->last->next : &band->first) = entry;
    band->last = entry;

    if (band->equals[code].first)
        band->equals[code].last->next_equal = entry;
    else
        band->equals[code].first = entry;
    band->equals[code].last = entry;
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
    assert(band->equals[code].first == entry);

    *(entry->previous ? &entry->previous->next : &band->first) = entry->next;
    *(entry->next ? &entry->next->previous : &band->last) = entry->previous;

    /* In a long queue, what leaves next has long left the cache. */
    __builtin_prefetch(entry->next_equal);
    if (!entry->previous && entry->next) {
        __builtin_prefetch(entry->next->next);
        __builtin_prefetch(entry->next->packet);
    }

    band->equals[code].first = entry->next_equal;
    if (!entry->next_equal)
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
        if (backlog->bands[i].first)
            return backlog->bands[i].first;
    }
    return NULL;
}

static struct entry *band_smallest(const struct band *band)
{
    for (size_t i = 0; i < COUNT_OF(band->words_present) && band->first; i++) {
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
