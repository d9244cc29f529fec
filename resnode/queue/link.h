/*
 * The link sends one packet at a time. Over any busy period, however long,
 *
 *     | time taken - bytes sent * 8 / rate | < 1 ns
 *
 * because the fraction of a nanosecond is carried from packet to packet. Idle time earns no burst.
 */
#ifndef PPV_LINK_H
#define PPV_LINK_H

#include "resnode/queue/capacity.h"

/* Starts as all zeros, and then needs a capacity. */
struct link {
    const struct capacity *capacity;
    bool started;
    int64_t origin_ns; /* time 0 of the capacity */
    int64_t free_ns;   /* the end of the latest transmission */
    double carry_ns;
    uint64_t opportunity; /* of a trace, counted through its repeats: the one in use */
    double opportunity_bytes_used;
    double owed_bytes;    /* see link_owe */
    double charged_bytes; /* lately, whether paid or not */
    int64_t owed_ns;      /* both as of then */
};

void link_set_capacity(struct link *link, const struct capacity *capacity);
/* Tells the link that a packet has come; the first one starts a schedule or a trace. */
void link_start(struct link *link, int64_t now_ns);

/* The first moment from `now_ns` on at which a transmission can begin. */
int64_t link_ready_at(const struct link *link, int64_t now_ns);
/* Transmits from a moment that link_ready_at gave. Returns when the last bit has left. */
int64_t link_send(struct link *link, int64_t start_ns, double bytes);

/*
 * Charges the link for bytes that it does not send. Idle time pays for them, and else the packets
 * that follow, each of which takes up to half as long again. So a flood cannot bring the link to a
 * halt: while packets wait, it sends at two thirds of its rate or more.
 */
void link_owe(struct link *link, int64_t now_ns, double bytes);

/* The rate at this moment; for a trace, its mean. */
double link_rate_bps(const struct link *link, int64_t now_ns);
/* How long `bytes` take, with their part of what is owed: at the present rate, or by the trace. */
int64_t link_time_for(const struct link *link, int64_t now_ns, double bytes);
/*
 * What is left for packets: the present rate, or what the trace gives over about `span_ns` from
 * now, less the rate at which the link has lately been charged.
 */
double link_net_bytes_per_s(const struct link *link, int64_t now_ns, double span_ns);

#endif
