/* The answer to the `flows` command. */
#ifndef PPV_TOP_FLOWS_H
#define PPV_TOP_FLOWS_H

#include <jansson.h>

#include "common/engine/executor.h"
#include "marker/classes/classes.h"

#define MAX_TOP_FLOWS 1000

/* An array of at most `limit` flows, the fastest first. */
json_t *top_flows(const struct flow_table *table, const struct classes *classes, size_t limit,
                  const struct executor *executor);

#endif
