/*
 * What holds a limit to its rate. Most limits are far from full most of the time, so a limit is
 * only a token bucket, its `gate`, until that runs dry. It then gets a link of its own from the
 * pool, and gives it back after a quiet second. Over any time t, with or without the link, at most
 *
 *     rate * (t + burst) and two packets
 *
 * pass. All the links run on one clock, each packet leaving at its exact time.
 */
#ifndef PPV_QUEUES_H
#define PPV_QUEUES_H

#include "resnode/link.h"

/* Starts as all zeros. It must stay where it is while it has a queue. */
struct gate {
    int64_t paid_ns; /* when the bucket is full again */
    struct queue *queue;
};

struct limit {
    double rate_bps; /* 0 lets all pass */
    int64_t burst_ns;
    uint16_t number; /* for a packet's `held_by` */
};

struct queues {
    /* Takes back a packet that has waited at the limit of this number. */
    void (*take_back)(struct queues *queues, struct packet *packet, uint16_t number,
                      int64_t waited_ns, int64_t now_ns);
    struct pipeline *pipeline;
    struct random random;

    struct link_config *config;
    struct link_meters meters;  /* shared, as only their ECN marks are read */
    struct queue *first, *last; /* all of them, in the order of their next review */
    struct departure *busy;     /* a heap of those that hold packets, */
    size_t busy_count, busy_capacity;
};

/* Needs the first three members. The links take this mode, and count plain IP bytes. */
void queues_configure(struct queues *queues, const struct link_config *like, int64_t now_ns);
void queues_free(struct queues *queues);

/* If this is false, the packet must be given to queues_hold. */
static inline bool gate_admits(struct gate *gate, struct limit limit, uint32_t bytes,
                               int64_t now_ns)
{
    if (gate->queue)
        return false;
    if (limit.rate_bps == 0)
        return true;
    if (gate->paid_ns - now_ns > limit.burst_ns)
        return false;
    gate->paid_ns =
        MAX(gate->paid_ns, now_ns) + (int64_t)(8e9 * bytes / MAX(limit.rate_bps, 1)) + 1;
    return true;
}

void queues_hold(struct queues *queues, struct gate *gate, struct limit limit,
                 struct packet *packet, int64_t now_ns);
/* A queue learns of its limit with each packet; this tells it at once. */
void gate_change(struct gate *gate, struct limit limit, int64_t now_ns);
/* Before a gate is freed. What waits at it goes on at once. */
void gate_abandon(struct gate *gate, int64_t now_ns);
size_t gate_backlog(const struct gate *gate);
/* Gives what waits there a pass, as queues_release does for all. */
void gate_release(struct gate *gate);

void queues_visit_packets(struct queues *queues, void (*visit)(struct packet *, void *context),
                          void *context);

/* As for a stage. */
void queues_advance(struct queues *queues, int64_t now_ns);
int64_t queues_deadline(const struct queues *queues);
void queues_stall(struct queues *queues, int64_t stalled_ns);
void queues_release(struct queues *queues);

#endif
