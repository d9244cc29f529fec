/*
 * Who need not wait. A packet's lane is its pace (see carrier.h). Above all paces is a lane for the
 * machine's own packets, and above that one for each urgent Delay Class. The highest lanes, as far
 * as they leave enough of the link to the rest, are served in strict priority. All others are
 * served in order of arrival, as one queue.
 *
 * So no packet ever passes an earlier one of its own lane or of a higher one, however that border
 * moves, and a connection keeps its order unless its pace rises.
 */
#ifndef PPV_LANES_H
#define PPV_LANES_H

#include "common/packet/carrier.h"
#include "resnode/queue/backlog.h"

/* Starts as all zeros. */
struct lanes {
    double bytes[LANE_COUNT]; /* that have lately been queued */
    unsigned border;          /* the highest lane without priority */
    int sound_paces;          /* in a row; negative after an unsound one */
};

void lanes_assign(struct lanes *lanes, const struct carrier *carrier, struct entry *entry);
void lanes_count(struct lanes *lanes, const struct entry *entry);
/* Moves the border and ages the counts. A full link would have made them sum to `link_bytes`. */
void lanes_review(struct lanes *lanes, double kept, double link_bytes);
bool lanes_give_priority(const struct lanes *lanes, const struct entry *entry);
/* The backlog must not be empty. */
struct entry *lanes_choose(const struct lanes *lanes, const struct backlog *backlog);

#endif
