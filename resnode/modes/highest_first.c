/*
 * Highest value first, the "simplest algorithm" of the PPV paper's IV-B: the link always takes the
 * waiting packet with the highest value, and of equal ones the oldest. So it reorders a flow's
 * packets, and a low value may wait for ever. The paper gives it no buffer; here a full one drops
 * the smallest value, which would have been served last.
 */
#include "resnode/aqm/mode.h"

static struct entry *choose(const void *self, const struct mode_context *context)
{
    (void)self;
    return backlog_largest(context->backlog, ALL_LANES);
}

const struct mode highest_first_mode = {
    .name = "highest-first",
    .summary = "serves the highest value first, and so reorders flows (PPV paper)",
    .default_buffer = "40ms",
    .value_aware = true,
    .drops_smallest = true,
    .choose = choose,
};
