/* The books: every packet is counted in once, and out or dropped once. Written as JSON Lines. */
#ifndef PPV_STATS_H
#define PPV_STATS_H

#include <stdio.h>

#include "common/engine/engine.h"
#include "common/text/error.h"
#include "common/text/record.h"

#define STATS_VERSION 1

/* Signed: a packet counted as passed moves to `flushed` when the kernel says it is gone. */
struct counters {
    int64_t packets_in, packets_unparsed;
    int64_t bytes_in, bytes_out;
    int64_t verdicts[VERDICT_COUNT];
    int64_t kernel_queue_full, kernel_socket_overflow;
};

struct stats {
    const char *program;
    const char *path;
    FILE *file; /* NULL if records are only kept for `status` */
    int write_errno;
    bool live;
    int64_t interval_ns;
    int64_t unix_start_ns;
    int64_t interval_start_ns;
    struct counters total, at_interval_start;
    json_t *last_interval;
};

/* `path` may be NULL, or "-" for standard output. */
bool stats_open(struct stats *stats, const char *path, struct error *error);
/* Fails if any record could not be written. */
bool stats_close(struct stats *stats, struct error *error);

void stats_end_interval(struct stats *stats, struct engine *engine, int64_t now_ns);
/* Writes the last, partial interval and the total. */
void stats_finish(struct stats *stats, struct engine *engine, int64_t now_ns);
json_t *stats_total_record(const struct stats *stats, struct engine *engine, int64_t now_ns);

int64_t counters_dropped(const struct counters *counters);

#endif
