/* What the node tells of itself, in statistics and feedback. */
#ifndef PPV_NODE_REPORT_H
#define PPV_NODE_REPORT_H

#include "common/engine/engine.h"
#include "common/feedback/feedback.h"

struct node;

/* The engine's `report`. */
void node_report(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                 json_t *record);

/* As of the last `advance`. Fills all but `node`. False in a mode that ignores values. */
bool node_feedback(const struct node *node, struct feedback *feedback);

#endif
