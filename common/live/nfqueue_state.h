/* What nfqueue_setup.c, nfqueue_arrivals.c and nfqueue_verdicts.c share. */
#ifndef PPV_NFQUEUE_STATE_H
#define PPV_NFQUEUE_STATE_H

#include <arpa/inet.h>
#include <assert.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdatomic.h>

#include <libnetfilter_queue/libnetfilter_queue.h>

#include "common/base/pool.h"
#include "common/live/nfqueue.h"
#include "common/live/queue_table.h"
#include "common/live/segment_gauge.h"

#define WHOLE_PACKET  0xffff
#define MESSAGE_BYTES (WHOLE_PACKET + 1 + 1024) /* the longest packet and its attributes */
/* Verdicts are sent once they fill this much. With one more they fit a default send buffer. */
#define FLUSH_BYTES 65536

/*
 * When the kernel refuses a verdict, it echoes only the header. So the header's sequence number
 * says what the verdict passed: for each packet, ONE_PASSED plus its length is added to it.
 */
#define ONE_PASSED (UINT32_C(1) << 25)
static_assert(NFQUEUE_BATCH <= 64, "a batch of aggregates, each under 512 kB, must fit");

/*
 * A packet that cannot be rewritten takes its value to a node on this machine in its priority: this
 * tag, the field, and the four bits that an ordinary priority has. No firewall rule looks there.
 */
#define ASIDE_TAG          0xfe700000U
#define ASIDE_TAG_MASK     0xfff00000U
#define ASIDE_SHIFT        4
#define PLAIN_PRIORITY     0xfU
#define ATTRIBUTE_PRIORITY 21 /* NFQA_PRIORITY, from Linux 5.18 on */

struct queued_packet {
    struct packet packet;
    struct nfqueue *queue;
    struct queued_packet *next_decided;
    uint64_t serial; /* counts like the id, but has no gaps and does not wrap */
    uint32_t id, priority;
    uint32_t gauged_bytes; /* of an aggregate that a gauge has counted: its length uncut */
    bool pass, checksum_pending;
    bool for_segmenter;
};

struct nfqueue {
    int fd;
    struct nfqueue_config config;
    struct queue_table table;
    struct pool pool;
    int send_errno;
    bool holds;
    struct segment_gauge *gauge; /* or NULL */
    struct nfqueue *gauge_queue;
    struct tunnel_costs tunnels;
    struct queued_packet *first_decided, *last_decided; /* under the lock */
    /* A packet that gets its verdict at once stays in the receive buffer. */
    struct queued_packet in_place[NFQUEUE_BATCH];

    uint64_t taken, answered;
    uint64_t answered_end; /* one more than the highest serial that has its verdict */
    uint64_t first_fresh;  /* the serial from which on packets were read in this turn */
    struct nlmsghdr *run;  /* the last verdict in `outgoing`, if it may cover more packets */

    atomic_uint_least32_t last_in, last_out;

    /* If the kernel's table cannot be read, gaps in the ids still tell of overflows. */
    uint32_t last_id;
    bool has_last_id;
    atomic_uint_least32_t ids_missed; /* and not yet in `drops` */
    struct nfqueue_drops drops;
    struct queue_row last_row;

    struct mmsghdr headers[NFQUEUE_BATCH];
    struct iovec vectors[NFQUEUE_BATCH];
    size_t outgoing_bytes;
    _Alignas(struct nlmsghdr) char outgoing[FLUSH_BYTES + MESSAGE_BYTES];
    _Alignas(struct nlmsghdr) char incoming[NFQUEUE_BATCH][MESSAGE_BYTES];
};

static inline void nfqueue_lock(const struct nfqueue *queue)
{
    if (queue->config.lock)
        pthread_mutex_lock(queue->config.lock);
}

static inline void nfqueue_unlock(const struct nfqueue *queue)
{
    if (queue->config.lock)
        pthread_mutex_unlock(queue->config.lock);
}

#endif
