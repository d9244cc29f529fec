/*
 * A node is set up, and changed, in three steps. Only the second, which is quick, must not run
 * beside packets. Queued packets stay, and so does the mode's state if the mode does.
 */
#ifndef PPV_NODE_CHANGE_H
#define PPV_NODE_CHANGE_H

#include "resnode/config.h"

struct node;

struct node_change {
    struct node_config *config;
    struct capacity *capacity;
    void *mode_state; /* a fresh one, in case the present one cannot go on */
};

/*
 * Takes over both; NULL leaves that part as it is. A node's first change needs a config, and a
 * capacity unless it is a pure delay.
 */
struct node_change node_prepare(struct node_config *config, struct capacity *capacity);
/* After an `advance`. Leaves in `change` what it replaces. */
void node_swap(struct node *node, struct node_change *change);
void node_change_free(struct node_change *change);

#endif
