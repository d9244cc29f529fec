/*
 * The Resource Node's engine: read the value -> admit -> queue -> link -> delay line.
 *
 * Whenever it runs, it first replays in order the transmissions and mode ticks that have come due,
 * each at its own exact time. A late wake-up so delays verdicts, but changes no decision.
 */
#ifndef PPV_NODE_H
#define PPV_NODE_H

#include "common/engine/engine.h"
#include "resnode/config.h"
#include "resnode/meters/threshold.h"

struct node;

struct node *node_create(struct verdict_sink sink, uint64_t seed);
void node_destroy(struct node *node);
struct engine *node_engine(struct node *node);

/*
 * Both are needed before the first packet, a capacity unless it is a pure delay. They may be
 * called again at any time after an `advance`: queued packets stay, and so does the mode's state
 * if the mode does. The node takes over what it is given.
 */
void node_configure(struct node *node, struct node_config *config);
void node_set_capacity(struct node *node, struct capacity *capacity);

/* NAN for a pure delay. */
double node_rate_bps(const struct node *node);
const struct threshold_meter *node_threshold_meter(const struct node *node);
/* NAN in a mode that ignores values. */
double node_smoothed_threshold(const struct node *node);

#endif
