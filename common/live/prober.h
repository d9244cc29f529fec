/*
 * Sends ICMP probes to one host just beyond a line, and reads its answers. That is a host that the
 * user has named, or else one of the next hops, which it finds as traceroute does.
 */
#ifndef PPV_PROBER_H
#define PPV_PROBER_H

#include "common/packet/packet.h"
#include "common/text/error.h"

#define MAX_PROBED_HOSTS 4

struct probe_answer {
    uint16_t number;
    int64_t round_trip_ns;
    int64_t stamp_ms; /* the host's clock, or -1 */
};

/* As a raw socket gives it. */
struct icmp_message {
    struct address from;
    int64_t arrived_ns; /* on the real-time clock */
    uint8_t bytes[160];
    size_t length;
};

/* Starts as all zeros, but for the hosts that the user names. */
struct prober {
    struct address hosts[MAX_PROBED_HOSTS]; /* the best first */
    size_t host_count;
    bool finds_hops;

    bool is_open;
    int fds[2]; /* IPv4 and IPv6; -1 if the machine lacks that */
    uint16_t identity;

    unsigned choice;     /* twice the host's index, and one more to ask for echoes, not its clock */
    unsigned hop;        /* that is being looked for, or 0 */
    unsigned unanswered; /* probes in a row */
    bool has_answered;
    int64_t step_ns;      /* since when it has been waiting for that hop or host */
    int64_t search_ns;    /* no search begins before this */
    int64_t sent_ns[256]; /* by the low bits of the number, on the real-time clock */
};

/* Needs CAP_NET_RAW, and nothing after it does. */
bool prober_open(struct prober *prober, struct error *error);
void prober_close(struct prober *prober);
/* Probes leave by this interface, or with 0 as the routes say. */
void prober_use_interface(const struct prober *prober, unsigned index);

/* Hops are looked for on the way to `peer`. Returns true if it has turned to another host. */
bool prober_send(struct prober *prober, uint16_t number, const struct address *peer,
                 int64_t now_ns);
/* True if it is the answer to a probe. */
bool prober_hear(struct prober *prober, const struct icmp_message *message,
                 struct probe_answer *answer, int64_t now_ns);
/* Hears what is waiting, up to the first answer. */
bool prober_read(struct prober *prober, struct probe_answer *answer, int64_t now_ns);

#endif
