/*
 * Sets what a daemon has counted beside what the interfaces have, to find traffic that it does not
 * control: packets that go round it, and a queue that stands behind it. No I/O.
 */
#ifndef PPV_INTERFACE_CHECKS_H
#define PPV_INTERFACE_CHECKS_H

#include <jansson.h>

#include "common/system/netdevs.h"

#define RECENT_EXITS 8

/* What `ppvctl attach` last said. A name may be empty, or end in '+' as in a rule. */
struct wiring {
    enum {
        WIRING_UNKNOWN,
        WIRING_ATTACHED,
        WIRING_DETACHED,
    } state;
    char in[IF_NAMESIZE], out[IF_NAMESIZE];
    bool forwarded_only;
};

/* The daemon at one moment. */
struct daemon_sample {
    int64_t time_ns, packets_in, bytes_in;
    bool has_link;
    struct wiring wiring;
    uint32_t last_in, last_out;   /* the interfaces of its latest packet, or 0 */
    uint32_t exits[RECENT_EXITS]; /* those by which packets have lately left, or 0 */
};

/* It counts once three of the last five rounds have found it. */
struct finding {
    unsigned rounds; /* a bit for each, the latest lowest */
    char interface[IF_NAMESIZE];
    double figures[2];
};

/* Starts as all zeros. */
struct interface_checks {
    struct daemon_sample last;
    struct finding bypass, queue_behind, absence;
};

/* `before` was read at the last round, and `now` at this one. */
void interface_checks_run(struct interface_checks *checks, const struct daemon_sample *daemon,
                          const struct netdevs *before, const struct netdevs *now);
void interface_checks_report(const struct interface_checks *checks, json_t *status);

#endif
