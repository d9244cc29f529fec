/* All the flows of a run, and what is written of them. */
#ifndef PPV_SIMULATOR_FLOWS_H
#define PPV_SIMULATOR_FLOWS_H

#include "testbed/simulator/hosts.h"

struct flows {
    json_t *scripts;
    struct hosts *items;
};

/*
 * Each script is what ppv-traffic reads, and also has: "forward" and "reverse", the ways; "rtt_ns";
 * "ecn"; "plain"; "counters", the names for each way's counts or null; and "result", a file or
 * null.
 */
void flows_start(struct flows *flows, json_t *scripts, const struct places *places, uint64_t seed);
/* A record like those that a live run reads from its hosts' firewalls. */
json_t *flows_count(const struct flows *flows);
/* Adds a record for each plain TCP flow, with what its senders know. */
void flows_sample_tcp(const struct flows *flows, FILE *file);
void flows_write_results(const struct flows *flows);

#endif
