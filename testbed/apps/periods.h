/* Walks through a script's periods, each [start_ns, stop_ns, gap_ns, packets], tick by tick. */
#ifndef PPV_APPS_PERIODS_H
#define PPV_APPS_PERIODS_H

#include "testbed/apps/flow.h"

struct periods {
    json_t *list;
    size_t next;
    int64_t tick_ns; /* NEVER_NS after the last */
    int64_t stop_ns;
    int64_t gap_ns; /* 0: the period has one tick, at its start */
    int packets;
};

/* Goes to the first tick. */
void periods_open(struct periods *periods, json_t *script);
void periods_advance(struct periods *periods);

#endif
