/*
 * Sets what a daemon has counted beside what the interfaces have, to find traffic that it does not
 * control: packets that go round it, and a queue that stands behind it. No I/O.
 */
#ifndef PPV_PATROL_H
#define PPV_PATROL_H

#include <jansson.h>

#include "common/system/netdevs.h"

#define PATROL_EXITS 8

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
struct sighting {
    int64_t time_ns, packets_in, bytes_in;
    bool has_link;
    struct wiring wiring;
    uint32_t last_in, last_out;   /* the interfaces of its latest packet, or 0 */
    uint32_t exits[PATROL_EXITS]; /* those by which packets have lately left, or 0 */
};

/* It counts once three of the last five rounds have found it. */
struct finding {
    unsigned rounds; /* a bit for each, the latest lowest */
    char interface[IF_NAMESIZE];
    double figures[2];
};

/* Starts as all zeros. */
struct patrol {
    struct sighting last;
    struct finding bypass, queue_behind, absence;
};

/* `before` was read at the last round, and `now` at this one. */
void patrol_round(struct patrol *patrol, const struct sighting *daemon,
                  const struct netdevs *before, const struct netdevs *now);
void patrol_report(const struct patrol *patrol, json_t *status);

#endif
