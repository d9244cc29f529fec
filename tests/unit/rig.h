/* A whole program behind a driver that has a made-up clock and remembers every packet. */
#ifndef PPV_TESTS_RIG_H
#define PPV_TESTS_RIG_H

#include "common/daemon/requests.h"
#include "resnode/node.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define RIG_MAX_PROBES 60000

/* A packet and what became of it. */
struct probe {
    struct packet packet;
    int64_t sent_ns, decided_ns;
    size_t rank; /* of its verdict among all, from 1; 0 while it is held */
    enum verdict verdict;
    uint8_t bytes[IP_SAMPLE_BYTES];
};

struct rig {
    struct daemon daemon;
    struct carrier carrier;
    int64_t now_ns, deadline_ns;
    size_t sent, decided;
    struct probe probes[RIG_MAX_PROBES];
};

/* "mode=pie rate=10mbit ecn" as settings, and the carrier that they name (dscp by default). */
struct settings rig_settings(const char *words);
struct carrier rig_carrier(const struct settings *settings);

/* NULL, with the error, if the program refuses these settings. */
struct rig *rig_try(const struct program *program, const char *words, struct error *error);
struct rig *rig_start(const struct program *program, const char *format, ...) PRINTF_LIKE(2, 3);
/* Releases what is held, and checks that every packet had its one verdict. */
void rig_stop(struct rig *rig);

/* Wakes the engine at each of its deadlines up to `until_ns`, and then. */
void rig_run(struct rig *rig, int64_t until_ns);
/* Wakes it only at `now_ns`, as after a stall. */
void rig_jump(struct rig *rig, int64_t now_ns);
void rig_drain(struct rig *rig);

/* For a packet that needs more than an ip_sample says: build it, change it, and offer it. */
struct probe *rig_build(struct rig *rig, struct ip_sample sample);
void rig_offer(struct rig *rig, struct probe *probe, int64_t at_ns);
struct probe *rig_send(struct rig *rig, int64_t at_ns, struct ip_sample sample);

/* The reply to a control request, to be released. */
json_t *rig_ask(struct rig *rig, json_t *request);
/* Sends `set` with these settings, and returns whether it was taken. */
bool rig_set(struct rig *rig, const char *words);
/* A number in the status, by a path like "drops.aqm". NAN for null. */
double rig_status(struct rig *rig, const char *path);

/* A node without a service, connected as in ppv-resnode. It needs its first change. */
struct node *rig_node(struct pipeline *pipeline, const struct carrier *carrier, uint64_t seed);

/* Calls of malloc and its kin so far. Skips the test in a build without a sanitizer. */
size_t rig_allocations(void);

/* Writes a file, which lasts until the next call or the program's end, and returns its path. */
const char *rig_file(const char *text);

#endif
