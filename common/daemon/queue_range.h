/* One NFQUEUE, or several in a row as iptables' --queue-balance fills them. */
#ifndef PPV_QUEUE_RANGE_H
#define PPV_QUEUE_RANGE_H

#include "common/text/options.h"

#define MAX_QUEUES 64

struct queue_range {
    unsigned first;
    unsigned count; /* 0 if none was given */
};

option_parser option_queues; /* "4" or "4-7" */

static inline unsigned queue_range_last(struct queue_range range)
{
    return range.first + range.count - 1;
}

static inline bool queue_ranges_overlap(struct queue_range a, struct queue_range b)
{
    return MAX(a.first, b.first) < MIN(a.first + a.count, b.first + b.count);
}

#endif
