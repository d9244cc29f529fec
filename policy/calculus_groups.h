/* How the flow calculus divides a group's rate among all that are below it. */
#ifndef PPV_CALCULUS_GROUPS_H
#define PPV_CALCULUS_GROUPS_H

#include "policy/ideal_network.h"

/* A group, or `count` flows that are alike. */
struct member {
    const struct tvf *tvf;
    double count;
    struct member *parent, *first_member, *next_sibling;

    double limit_bps; /* the most that one can use */
    double share_bps; /* what one may have, which can be more than that */
    double threshold; /* of a topmost group: the one that it was last divided for */
};

/* One block, to be freed: a member for each flow, and then for each group. */
struct member *members_create(const struct network *network);

/* To be called when the flows have their `limit_bps`. */
void members_add_up(struct member *members, const struct network *network);

/* What one of these flows may have, if its topmost group gets all that is above the threshold. */
double member_rate_above(struct member *flow, double threshold);

#endif
