/*
 * A link's transmitter sends one packet at a time. Over any busy period, however long,
 *
 *     | time taken - bytes sent * 8 / rate | < 1 ns
 *
 * because the fraction of a nanosecond is carried from packet to packet. Idle time earns no burst.
 */
#ifndef PPV_TRANSMITTER_H
#define PPV_TRANSMITTER_H

#include "resnode/queue/capacity.h"

/* Starts as all zeros, and then needs a capacity. */
struct transmitter {
    const struct capacity *capacity;
    bool started;
    int64_t origin_ns; /* time 0 of the capacity */
    int64_t free_ns;   /* the end of the latest transmission */
    double carry_ns;
    uint64_t opportunity; /* of a trace, counted through its repeats: the one in use */
    double opportunity_bytes_used;
};

void transmitter_set_capacity(struct transmitter *transmitter, const struct capacity *capacity);
/* Tells it that a packet has come; the first one starts a schedule or a trace. */
void transmitter_start(struct transmitter *transmitter, int64_t now_ns);

/* The first moment from `now_ns` on at which a transmission can begin. */
int64_t transmitter_ready_at(const struct transmitter *transmitter, int64_t now_ns);
/* Transmits from a moment that transmitter_ready_at gave. Returns when the last bit has left. */
int64_t transmitter_send(struct transmitter *transmitter, int64_t start_ns, double bytes);
/* The packet on the wire goes on this many times as fast. Returns the time that it saves. */
int64_t transmitter_hasten(struct transmitter *transmitter, int64_t now_ns, double speed_up);

/* The rate at this moment; for a trace, its mean. */
double transmitter_rate_bps(const struct transmitter *transmitter, int64_t now_ns);
/* How long `bytes` take: at the present rate, or by the trace. */
int64_t transmitter_time_for(const struct transmitter *transmitter, int64_t now_ns, double bytes);

#endif
