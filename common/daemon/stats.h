/* The books: every packet is counted in once, and out or dropped once. */
#ifndef PPV_STATS_H
#define PPV_STATS_H

#include "common/engine/executor.h"
#include "common/engine/pipeline.h"
#include "common/text/record.h"

#define STATS_VERSION 1

/* Signed: a packet counted as passed moves to `flushed` when the kernel says it is gone. */
struct counters {
    int64_t packets_in, packets_unparsed, packets_unwritable;
    int64_t bytes_in, bytes_out;
    int64_t verdicts[VERDICT_COUNT];
    int64_t kernel_queue_full, kernel_socket_overflow;
};

struct stats {
    const char *program;
    bool live;
    int64_t interval_ns;
    int64_t unix_start_ns;
    int64_t interval_start_ns;
    struct counters total, at_interval_start;
};

/* To be released. The record of an interval ends that, and begins the next. */
json_t *stats_record(struct stats *stats, struct pipeline *pipeline, enum report_scope scope,
                     const struct executor *executor);

/* True if nothing has been counted in the present interval. */
bool stats_interval_is_empty(const struct stats *stats);

int64_t counters_dropped(const struct counters *counters);

#endif
