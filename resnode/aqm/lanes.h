/*
 * Who need not wait in `steady`. A packet's lane is by its pace. Above all paces is a lane for the
 * machine's own packets, and above that one for each urgent Delay Class. The highest lanes, as far
 * as they leave enough of the link to the rest and are far lighter than those, have priority.
 *
 * So no packet ever passes an earlier one of its own pace or of a higher one, however that border
 * moves, and a connection keeps its order unless its pace rises.
 *
 * What is far lighter than the heaviest traffic with a Delay Class goes by its pace, whatever its
 * own class, and before all classes.
 */
#ifndef PPV_LANES_H
#define PPV_LANES_H

#include "resnode/aqm/mode.h"

/* Starts as all zeros. */
struct lanes {
    double bytes[LANE_COUNT]; /* that have lately been queued */
    double class_steps; /* from the highest pace down to the lowest lately seen with a class */
    lane_set priority;
    bool trusts_paces; /* as the latest label with a pace said */
};

void lanes_assign(struct lanes *lanes, const struct mode_setup *setup, struct entry *entry);
void lanes_count(struct lanes *lanes, const struct entry *entry);
/* Moves the border and ages the counts. A full link would have made them sum to `link_bytes`. */
void lanes_review(struct lanes *lanes, double kept, double link_bytes);
lane_set lanes_with_priority(const struct lanes *lanes);
/* The queued packet to send next. */
struct entry *lanes_next(const struct lanes *lanes, const struct backlog *backlog);

#endif
