/*
 * The shaper's engine: a marker's, and behind it a node's. The value goes from the one to the other
 * in the `struct packet`, and the node's feedback comes back without a message.
 */
#ifndef PPV_SHAPER_H
#define PPV_SHAPER_H

#include "common/engine/engine.h"

struct marker;
struct node;

struct shaper {
    struct engine engine;
    struct verdict_sink sink; /* the node's too */
    struct marker *marker;
    struct node *node;
    struct engine *first, *second; /* theirs */
    unsigned node_id;
    int64_t now_ns, feedback_ns;
};

/* Returns the sink for the marker. The shaper must stay where it is, and be joined before use. */
struct verdict_sink shaper_init(struct shaper *shaper, struct verdict_sink sink);
void shaper_join(struct shaper *shaper, struct marker *marker, struct node *node, unsigned node_id);

#endif
