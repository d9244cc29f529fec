/* The marker's part in a policy of devices and times: a packet's circumstances. */
#ifndef PPV_OBSERVER_H
#define PPV_OBSERVER_H

#include "common/base/random.h"
#include "marker/config.h"
#include "policy/devices.h"

#define PEER_PLACES 1024

/* Starts as all zeros. */
struct observer {
    /* In a capture, the router is the MAC that talks to the most others. */
    struct talker {
        uint64_t mac, peers; /* two bits for each */
    } talkers[PEER_PLACES];
    int64_t clock_s; /* 1 + the Unix time of `week_s` */
    uint32_t week_s;
};

/*
 * An acknowledgement that `is_reversed` counts for the direction that it acknowledges. Lowers
 * `*until_ns` to when the answer may be another.
 */
struct circumstances observe(struct observer *observer, const struct marker_config *config,
                             const struct policy *policy, struct packet *packet, bool is_reversed,
                             int64_t now_ns, int64_t *until_ns);

/* Differs for two packets that have the same fields, but may be of different devices. */
static inline uint64_t envelope_hash(const struct envelope *envelope)
{
    return envelope ? mix64(mix64(mac_number(&envelope->src) + ((uint64_t)envelope->in << 48)) +
                            mac_number(&envelope->dst) + ((uint64_t)envelope->out << 48))
                    : 0;
}

#endif
