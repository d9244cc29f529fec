/* The two hosts of one flow, with the ways between them. */
#ifndef PPV_SIMULATOR_HOSTS_H
#define PPV_SIMULATOR_HOSTS_H

#include <sys/queue.h>

#include "common/base/random.h"
#include "testbed/apps/app.h"
#include "testbed/simulator/way.h"

/* Data goes forward, and is sent by the server. */
enum direction {
    FORWARD,
    REVERSE
};

struct hosts {
    struct flow flow;
    const struct app *app;
    struct ip_port addresses[2]; /* of each direction's sender */
    struct way ways[2];
    int64_t departures_ns[2]; /* the latest */
    uint16_t ids[2];
    uint32_t stamps[2]; /* the latest of TCP's timestamps that have arrived */
    struct random random;
    int64_t alarm_ns; /* the application's, for which the clock has been set */
    int ecn;          /* the bits that its packets have if they are capable, or 0 */
    /* iperf3 sends such a flow live: from a port for each connection, after an unseen handshake. */
    int is_plain;

    struct datagram_settings datagrams;

    struct tcp_stack *stack;
    fetch_handler *on_fetched;
    LIST_HEAD(, client) clients;
    unsigned connections_made;
    bool is_unlimited;
};

static inline struct hosts *hosts_of(const struct flow *flow)
{
    return CONTAINER_OF(flow, struct hosts, flow);
}

/* How long a host takes to act: up to 0.2 ms, at random, or flows would lock into step. */
static inline int64_t hosts_lag_ns(struct hosts *hosts)
{
    return (int64_t)(random_bits(&hosts->random) % (200 * NS_PER_US));
}

/* Takes the addresses and the ID from the hosts. The ports are given as forward packets have them.
 */
struct transit *hosts_make_packet(struct hosts *hosts, enum direction direction,
                                  struct transit_fields fields);
/* After the application has run, and may have set its alarm. */
void hosts_heed_alarm(struct hosts *hosts);

#endif
