/*
 * glue/qdisc.h without ns-3. Whatever is asked for, it is a stand-in for CAKE: a CoDel queue for
 * each connection, served in turn, with equal shares for the destinations and sparse ones first.
 */
#include "testbed/simulator/glue/qdisc.h"

#include <math.h>
#include <stdlib.h>

#include "common/base/base.h"
#include "testbed/simulator/glue/clock.h"

#define FULL_BYTES  1514
#define TARGET_NS   5e6
#define INTERVAL_NS 100e6
#define QUEUES      65536
#define HOSTS       256

struct item {
    struct item *next;
    void *packet;
    uint32_t bytes;
    int64_t arrival_ns;
};

enum standing {
    ABSENT,
    SPARSE,
    BULK,
    RESTING, /* has used its turn as a sparse one, and waits empty among the bulk */
};

struct queue {
    struct item *first, *last;
    struct queue *next;
    enum standing standing;
    uint8_t host;
    double deficit_bytes;
    bool dropping;
    unsigned drops;
    double next_drop_ns;
};

struct round {
    struct queue *first, *last;
};

struct qdisc {
    struct qdisc_handlers handlers;
    double packet_ns, quantum_bytes;
    struct round sparse, bulk;
    int bulk_queues, bulk_queues_of[HOSTS];
    struct queue queues[QUEUES];
};

struct qdisc *qdisc_create(const char *description, double rate_bps,
                           const struct qdisc_handlers *handlers)
{
    (void)description;
    struct qdisc *qdisc = xcalloc(1, sizeof *qdisc);
    qdisc->handlers = *handlers;
    qdisc->packet_ns = 8e9 * FULL_BYTES / rate_bps;
    qdisc->quantum_bytes = fmin(fmax(rate_bps / 8 / 4096, 300), FULL_BYTES);
    return qdisc;
}

static void set_standing(struct qdisc *qdisc, struct queue *queue, enum standing standing)
{
    int change = (standing == BULK) - (queue->standing == BULK);
    qdisc->bulk_queues += change;
    qdisc->bulk_queues_of[queue->host] += change;
    queue->standing = standing;
}

static void give_turn(struct qdisc *qdisc, struct round *round, struct queue *queue)
{
    queue->deficit_bytes += qdisc->quantum_bytes / MAX(qdisc->bulk_queues_of[queue->host], 1);
    queue->next = NULL;
    *(round->first ? &round->last->next : &round->first) = queue;
    round->last = queue;
}

void qdisc_enqueue(struct qdisc *qdisc, void *packet, uint32_t bytes, uint32_t flow_hash,
                   uint8_t host)
{
    struct queue *queue = &qdisc->queues[flow_hash % QUEUES];
    struct item *item = xcalloc(1, sizeof *item);
    *item = (struct item){NULL, packet, bytes, clock_now_ns()};
    *(queue->first ? &queue->last->next : &queue->first) = item;
    queue->last = item;
    if (queue->standing == RESTING) {
        set_standing(qdisc, queue, BULK);
    } else if (queue->standing == ABSENT) {
        queue->host = host;
        queue->deficit_bytes = 0;
        set_standing(qdisc, queue, SPARSE);
        give_turn(qdisc, &qdisc->sparse, queue);
    }
}

/* CoDel, whose count falls as it rose. A queue may always hold a few packets for each rival. */
static bool is_signalled(const struct qdisc *qdisc, struct queue *queue, int64_t arrival_ns)
{
    double now_ns = (double)clock_now_ns();
    double allowed_ns = fmax(TARGET_NS, MAX(2 * qdisc->bulk_queues, 4) * qdisc->packet_ns);
    bool was_dropping = queue->dropping;
    queue->dropping = now_ns - (double)arrival_ns > allowed_ns;
    if (!queue->dropping) {
        while (queue->drops > 0 && now_ns >= queue->next_drop_ns) {
            queue->drops--;
            queue->next_drop_ns += INTERVAL_NS / sqrt(MAX(queue->drops, 1));
        }
        return false;
    }
    if (!was_dropping) {
        queue->drops = MAX(queue->drops, 1);
        queue->next_drop_ns = now_ns + INTERVAL_NS / sqrt(queue->drops);
    }
    if (now_ns < queue->next_drop_ns)
        return false;
    queue->next_drop_ns += INTERVAL_NS / sqrt(++queue->drops);
    return true;
}

/* The queue whose turn it is, or NULL. */
static struct queue *next_queue(struct qdisc *qdisc)
{
    for (;;) {
        struct round *round = qdisc->sparse.first ? &qdisc->sparse : &qdisc->bulk;
        struct queue *queue = round->first;
        if (!queue || (queue->deficit_bytes > 0 && queue->first))
            return queue;
        round->first = queue->next;
        if (queue->deficit_bytes > 0) {
            queue->dropping = false;
            set_standing(qdisc, queue, ABSENT);
            continue;
        }
        if (queue->standing == SPARSE)
            set_standing(qdisc, queue, queue->first ? BULK : RESTING);
        give_turn(qdisc, &qdisc->bulk, queue);
    }
}

void *qdisc_dequeue(struct qdisc *qdisc)
{
    const struct qdisc_handlers *handlers = &qdisc->handlers;
    for (struct queue *queue; (queue = next_queue(qdisc));) {
        struct item item = *queue->first;
        free(queue->first);
        queue->first = item.next;
        if (!is_signalled(qdisc, queue, item.arrival_ns) || !queue->first ||
            handlers->mark(handlers->context, item.packet)) {
            queue->deficit_bytes -= item.bytes;
            return item.packet;
        }
        handlers->drop(handlers->context, item.packet);
    }
    return NULL;
}
