/*
 * Bulk traffic from one network namespace to another. Flow i goes to port 5001 + i of 10.0.2.2 + i:
 * --queue-balance tells flows apart by their addresses alone.
 */
#ifndef PPV_BENCH_LOAD_H
#define PPV_BENCH_LOAD_H

#include <netinet/in.h>
#include <pthread.h>
#include <stdatomic.h>

#include "common/base/base.h"

#define LOAD_FLOWS 8

enum load_kind {
    LOAD_NONE,
    LOAD_TCP,
    LOAD_UDP,
};

struct load_config {
    const char *source, *sink; /* the namespaces' files */
    int kind;
    double rate_bps;       /* of TCP payload or UDP's IP bytes; 0 is as fast as can be */
    uint64_t packet_bytes; /* UDP */
    uint64_t subscribers;  /* UDP goes to this many addresses from 100.64.0.0 on, if not 0 */
    uint64_t buffer_bytes; /* TCP: of each socket */
};

struct load {
    struct load_config config;
    int senders[LOAD_FLOWS], receivers[LOAD_FLOWS];
    pthread_t sending, receiving;
    atomic_bool stopping;
    _Atomic int64_t udp_packets_sent, tcp_bytes_received[LOAD_FLOWS];
};

void enter_namespace(const char *path);
/* Makes both ends of a flow. A UDP sender is connected; a TCP receiver is accepted. */
void open_flow(const struct load_config *config, int type, int flow, int *sender, int *receiver);

void load_start(struct load *load);
void load_stop(struct load *load);

#endif
