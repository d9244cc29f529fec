/*
 * The Resource Node's engine: read the value -> admit -> queue -> link -> delay line.
 *
 * Whenever it runs, it first replays in order the transmissions and mode ticks that have come due,
 * each at its own exact time. So a late wake-up delays verdicts, but changes no decision.
 */
#ifndef PPV_NODE_H
#define PPV_NODE_H

#include "common/engine/engine.h"

struct node;

/* It needs its first change (node_change.h) before its first packet. */
struct node *node_create(struct verdict_sink sink, uint64_t seed);
void node_destroy(struct node *node);
struct engine *node_engine(struct node *node);

/* A packet was dropped just before the node. With --ingress it has used the link all the same. */
void node_note_earlier_drop(struct node *node, const struct packet *packet, int64_t now_ns);

#endif
