/* One NFQUEUE: packets in and verdicts out, many to a system call. */
#ifndef PPV_NFQUEUE_H
#define PPV_NFQUEUE_H

#include <pthread.h>

#include "common/engine/pipeline.h"
#include "common/live/tunnel_cost.h"
#include "common/text/error.h"

#define NFQUEUE_BATCH 64

struct nfqueue_config {
    uint16_t number;
    struct pipeline_needs needs;
    uint64_t socket_buffer_bytes; /* 0: sized from the needs */
    bool fail_open;
    bool gso;
    /* With `gso`: a queue without it, to which what cannot be rewritten whole is sent on, or 0. */
    uint16_t segmenter;
    /*
     * Optional. Handlers run under it, and nfqueue_give must; then any thread may give verdicts,
     * while the queue's own reads and flushes without it.
     */
    pthread_mutex_t *lock;
};

struct nfqueue_handler {
    void (*packet)(void *context, struct packet *packet);
    /* Packets that were passed turn out to have been discarded by the kernel before. */
    void (*flushed)(void *context, uint32_t packets, uint32_t bytes);
    void *context;
};

/* Packets that the kernel dropped before we saw them, since the queue was bound. */
struct nfqueue_drops {
    int64_t queue_full, socket_overflow;
};

struct nfqueue;

/* Binds the queue. Each way that fails gets an error that says what to do. */
struct nfqueue *nfqueue_open(const struct nfqueue_config *config, struct error *error);
/* Speaks the protocol on a datagram socket that is already connected, and takes it over. */
struct nfqueue *nfqueue_adopt(int fd, const struct nfqueue_config *config);
void nfqueue_close(struct nfqueue *queue);

/*
 * Has a queue with `gso` that holds packets measure the segments of its aggregates, by way of
 * another without `gso`, which it takes over.
 */
void nfqueue_add_gauge(struct nfqueue *queue, struct nfqueue *other, uint32_t mtu);

int nfqueue_fd(const struct nfqueue *queue);
void nfqueue_set_needs(struct nfqueue *queue, struct pipeline_needs needs);
/* Under the lock. */
void nfqueue_set_tunnels(struct nfqueue *queue, const struct tunnel_costs *tunnels);
/* Before a flood of verdicts: the kernel may answer each with an error, and none may be lost. */
void nfqueue_make_room(struct nfqueue *queue);
/* From now on the kernel passes new packets by, so that closing the queue loses none. */
void nfqueue_bypass(struct nfqueue *queue);

/* Reads one batch without waiting. Returns the number of messages, or -1 with an error. */
int nfqueue_receive(struct nfqueue *queue, const struct nfqueue_handler *handler,
                    struct error *error);
/* A verdict_sink function, for a packet of any queue; it needs no context. */
void nfqueue_give(void *context, struct packet *packet, enum verdict verdict);
/* Sends the verdicts given so far. Fails if any could not be sent. */
bool nfqueue_flush(struct nfqueue *queue, struct error *error);

/* The interfaces of the latest packet; 0 for a side that it lacked. Needs no lock. */
struct passage {
    uint32_t in, out;
};
struct passage nfqueue_last_passage(const struct nfqueue *queue);

/* Needs no lock, but is for one thread at a time. */
struct nfqueue_drops nfqueue_kernel_drops(struct nfqueue *queue);

#endif
