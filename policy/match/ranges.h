/* Sets of numbers as sorted ranges. The numbers are wide enough to be addresses. */
#ifndef PPV_POLICY_RANGES_H
#define PPV_POLICY_RANGES_H

#include "common/packet/prefix.h"

struct wide {
    uint64_t high, low;
};

struct range {
    struct wide first, last;
};

struct range_set {
    /* After range_set_sort: ascending, and neither overlapping nor adjacent. */
    struct range *ranges;
    size_t count, capacity;
};

static inline bool wide_is_below(struct wide a, struct wide b)
{
    return a.high < b.high || (a.high == b.high && a.low < b.low);
}

/* After the largest number comes 0. */
static inline struct wide wide_after(struct wide number)
{
    return (struct wide){number.high + (number.low == UINT64_MAX), number.low + 1};
}

struct wide wide_from_address(const struct address *address);

void range_set_add(struct range_set *set, struct range range);
void range_set_add_numbers(struct range_set *set, uint64_t first, uint64_t last);
/* An IPv6 prefix leaves out the IPv4 addresses that are mapped into it. */
void range_set_add_prefix(struct range_set *set, const struct prefix *prefix);
void range_set_sort(struct range_set *set);
void range_set_free(struct range_set *set);

/* These take sorted sets. */
bool range_set_contains(const struct range_set *set, struct wide number);
bool range_set_covers(const struct range_set *set, const struct range_set *part);
bool range_set_has_ipv4(const struct range_set *set);
bool range_set_has_ipv6(const struct range_set *set);

#endif
