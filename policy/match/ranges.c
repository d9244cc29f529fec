#include "policy/match/ranges.h"

#include <stdlib.h>

/* ::ffff:0.0.0.0/96 */
static const struct range ipv4 = {{0, UINT64_C(0xffff00000000)}, {0, UINT64_C(0xffffffffffff)}};

static bool is_within(struct range inner, struct range outer)
{
    return !wide_is_below(inner.first, outer.first) && !wide_is_below(outer.last, inner.last);
}

struct wide wide_from_address(const struct address *address)
{
    return (struct wide){load_be64(address->bytes), load_be64(address->bytes + 8)};
}

void range_set_add(struct range_set *set, struct range range)
{
    if (set->count == set->capacity) {
        set->capacity = MAX(2 * set->capacity, 1);
        set->ranges = xreallocarray(set->ranges, set->capacity, sizeof *set->ranges);
    }
    set->ranges[set->count++] = range;
}

void range_set_add_numbers(struct range_set *set, uint64_t first, uint64_t last)
{
    range_set_add(set, (struct range){{0, first}, {0, last}});
}

/* A word with all but its first `length` bits set. */
static uint64_t host_bits(int length)
{
    return length >= 64 ? 0 : UINT64_MAX >> MAX(length, 0);
}

void range_set_add_prefix(struct range_set *set, const struct prefix *prefix)
{
    struct wide first = wide_from_address(&prefix->address);
    struct range range = {first,
                          {first.high | host_bits((int)prefix->length),
                           first.low | host_bits((int)prefix->length - 64)}};
    if (address_is_ipv4(&prefix->address) || !is_within(ipv4, range)) {
        range_set_add(set, range);
        return;
    }
    range_set_add(set, (struct range){range.first, {0, ipv4.first.low - 1}});
    if (wide_is_below(ipv4.last, range.last))
        range_set_add(set, (struct range){{0, ipv4.last.low + 1}, range.last});
}

static int compare_starts(const void *a, const void *b)
{
    const struct range *left = a, *right = b;
    return wide_is_below(right->first, left->first) - wide_is_below(left->first, right->first);
}

static bool leaves_gap(struct wide last, struct wide next)
{
    return wide_is_below(last, next) && wide_is_below(wide_after(last), next);
}

void range_set_sort(struct range_set *set)
{
    if (set->count == 0)
        return;
    qsort(set->ranges, set->count, sizeof *set->ranges, compare_starts);
    struct range *kept = set->ranges;
    for (size_t i = 1; i < set->count; i++) {
        if (leaves_gap(kept->last, set->ranges[i].first))
            *++kept = set->ranges[i];
        else if (wide_is_below(kept->last, set->ranges[i].last))
            kept->last = set->ranges[i].last;
    }
    set->count = (size_t)(kept - set->ranges) + 1;
}

void range_set_free(struct range_set *set)
{
    free(set->ranges);
    *set = (struct range_set){0};
}

/* The first range that does not end below `number`, or NULL. */
static const struct range *range_reaching(const struct range_set *set, struct wide number)
{
    size_t at = 0;
    for (size_t end = set->count; at < end;) {
        size_t middle = at + (end - at) / 2;
        if (wide_is_below(set->ranges[middle].last, number))
            at = middle + 1;
        else
            end = middle;
    }
    return at < set->count ? &set->ranges[at] : NULL;
}

bool range_set_contains(const struct range_set *set, struct wide number)
{
    const struct range *range = range_reaching(set, number);
    return range && !wide_is_below(number, range->first);
}

bool range_set_covers(const struct range_set *set, const struct range_set *part)
{
    for (size_t i = 0; i < part->count; i++) {
        const struct range *range = range_reaching(set, part->ranges[i].first);
        if (!range || !is_within(part->ranges[i], *range))
            return false;
    }
    return true;
}

bool range_set_has_ipv4(const struct range_set *set)
{
    const struct range *range = range_reaching(set, ipv4.first);
    return range && !wide_is_below(ipv4.last, range->first);
}

bool range_set_has_ipv6(const struct range_set *set)
{
    return set->count > 0 &&
           !is_within((struct range){set->ranges[0].first, set->ranges[set->count - 1].last}, ipv4);
}
