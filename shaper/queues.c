#include "shaper/queues.h"

#include <stdlib.h>
#include <string.h>

/* A link that has carried less than this part of its rate between two reviews is given back. */
#define QUIET_PART 0.5
#define REVIEW_NS  NS_PER_S
/* Reviews are spread out, so that many coming due together hold up no packet. */
#define REVIEWS_PER_RUN 256

#define NOT_BUSY SIZE_MAX

struct queue {
    struct link link;
    struct stage exit; /* the link's next */
    struct queues *queues;
    struct gate *gate; /* NULL once it is abandoned */
    struct rate_step step;
    struct capacity capacity; /* of that one step */
    int64_t burst_ns;

    size_t place; /* in the heap, or NOT_BUSY */
    struct queue *next;
    int64_t reviewed_ns;
    double bytes; /* that have come since */
};

struct departure {
    int64_t due_ns;
    struct queue *queue;
};

static void put(struct queues *queues, size_t place, struct departure departure)
{
    queues->busy[place] = departure;
    departure.queue->place = place;
}

/* Fills the heap's gap at `place`, moving it up or down to where the departure belongs. */
static void settle(struct queues *queues, size_t place, struct departure departure)
{
    const struct departure *busy = queues->busy;
    for (; place > 0 && busy[(place - 1) / 2].due_ns > departure.due_ns; place = (place - 1) / 2)
        put(queues, place, busy[(place - 1) / 2]);
    for (size_t child = 0; (child = 2 * place + 1) < queues->busy_count; place = child) {
        child += child + 1 < queues->busy_count && busy[child + 1].due_ns < busy[child].due_ns;
        if (busy[child].due_ns >= departure.due_ns)
            break;
        put(queues, place, busy[child]);
    }
    put(queues, place, departure);
}

/* After anything that may have changed when its next packet leaves. */
static void reschedule(struct queue *queue)
{
    struct queues *queues = queue->queues;
    int64_t due_ns = queue->link.stage.deadline(&queue->link.stage);
    size_t place = queue->place;
    if (due_ns == NEVER_NS) {
        queue->place = NOT_BUSY;
        if (place != NOT_BUSY && place < --queues->busy_count)
            settle(queues, place, queues->busy[queues->busy_count]);
        return;
    }
    if (place == NOT_BUSY && queues->busy_count == queues->busy_capacity) {
        queues->busy_capacity = 2 * queues->busy_capacity + 64;
        queues->busy = xreallocarray(queues->busy, queues->busy_capacity, sizeof *queues->busy);
    }
    settle(queues, place == NOT_BUSY ? queues->busy_count++ : place,
           (struct departure){due_ns, queue});
}

static void run(struct queue *queue, int64_t now_ns)
{
    queue->link.stage.advance(&queue->link.stage, now_ns);
    reschedule(queue);
}

static void leave(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    struct queue *queue = CONTAINER_OF(stage, struct queue, exit);
    queue->queues->take_back(queue->queues, packet, queue->link.number, queue->link.last_wait_ns,
                             now_ns);
}

/* Without a mode, the link keeps no memory beyond its struct. */
static void give_config(struct queue *queue, const struct link_config *config)
{
    struct pool *pool = queue->link.context.pool;
    const struct mode *former = queue->link.mode;
    void *state = config->mode ? pool_take_zeroed(pool, config->mode->size) : NULL;
    const struct mode *owner = link_configure(&queue->link, config, &state) ? former : config->mode;
    if (owner)
        pool_return(pool, state, owner->size);
}

static void await_review(struct queues *queues, struct queue *queue, int64_t now_ns)
{
    queue->reviewed_ns = now_ns;
    queue->bytes = 0;
    queue->next = NULL;
    queues->last = *(queues->first ? &queues->last->next : &queues->first) = queue;
}

static struct queue *open_queue(struct queues *queues, struct gate *gate, int64_t now_ns)
{
    struct queue *queue = pool_take_zeroed(&queues->pipeline->pool, sizeof *queue);
    link_init(&queue->link, queues->pipeline, &queues->meters, random_bits(&queues->random));
    queue->link.context.now_ns = now_ns;
    queue->link.stage.next = &queue->exit;
    queue->exit.receive = leave;
    queue->queues = queues;
    queue->gate = gate;
    queue->capacity = (struct capacity){&queue->step, 1};
    queue->place = NOT_BUSY;
    transmitter_set_capacity(&queue->link.transmitter, &queue->capacity);
    give_config(queue, queues->config);
    await_review(queues, queue, now_ns);
    return queue;
}

static void close_queue(struct queue *queue)
{
    if (queue->gate) /* the bucket was empty when the last packet had left */
        *queue->gate = (struct gate){queue->link.transmitter.free_ns + queue->burst_ns};
    give_config(queue, &(struct link_config){0});
    pool_return(queue->link.context.pool, queue, sizeof *queue);
}

void gate_change(struct gate *gate, struct limit limit, int64_t now_ns)
{
    struct queue *queue = gate->queue;
    if (!queue)
        return;
    queue->link.number = limit.number;
    queue->burst_ns = limit.burst_ns;
    double rate_bps = limit.rate_bps > 0 ? limit.rate_bps : MAX_RATE_BPS;
    if (rate_bps == queue->step.rate_bps)
        return;
    /* The packet on the wire goes on at a higher rate, so one set far too low can be undone. */
    if (rate_bps > queue->step.rate_bps && queue->step.rate_bps > 0)
        transmitter_hasten(&queue->link.transmitter, now_ns, rate_bps / queue->step.rate_bps);
    queue->step.rate_bps = rate_bps;
    reschedule(queue);
}

void queues_hold(struct queues *queues, struct gate *gate, struct limit limit,
                 struct packet *packet, int64_t now_ns)
{
    if (!gate->queue)
        gate->queue = open_queue(queues, gate, now_ns);
    struct queue *queue = gate->queue;
    gate_change(gate, limit, now_ns);
    queue->bytes += packet->length;
    queue->link.stage.receive(&queue->link.stage, packet, now_ns);
    reschedule(queue);
}

void gate_abandon(struct gate *gate, int64_t now_ns)
{
    gate_change(gate, (struct limit){.number = THE_LINE}, now_ns);
    if (gate->queue)
        gate->queue->gate = NULL;
}

size_t gate_backlog(const struct gate *gate)
{
    return gate->queue ? gate->queue->link.backlog.packets : 0;
}

static void review_first(struct queues *queues, int64_t now_ns)
{
    struct queue *queue = queues->first;
    queues->first = queue->next;
    double full_bytes = queue->step.rate_bps / 8 * ns_to_s(now_ns - queue->reviewed_ns);
    if (queue->place == NOT_BUSY && queue->bytes < QUIET_PART * full_bytes)
        close_queue(queue);
    else
        await_review(queues, queue, now_ns);
}

void queues_advance(struct queues *queues, int64_t now_ns)
{
    while (queues->busy_count > 0 && queues->busy->due_ns <= now_ns)
        run(queues->busy->queue, queues->busy->due_ns);
    for (int i = 0;
         i < REVIEWS_PER_RUN && queues->first && now_ns - queues->first->reviewed_ns >= REVIEW_NS;
         i++)
        review_first(queues, now_ns);
}

int64_t queues_deadline(const struct queues *queues)
{
    return queues->busy_count > 0 ? queues->busy->due_ns : NEVER_NS;
}

void queues_stall(struct queues *queues, int64_t stalled_ns)
{
    for (struct departure *each = queues->busy; each < queues->busy + queues->busy_count; each++) {
        each->queue->link.stage.stall(&each->queue->link.stage, stalled_ns);
        each->due_ns += stalled_ns;
    }
}

static void release(struct queue *queue)
{
    queue->link.stage.release(&queue->link.stage);
    reschedule(queue);
}

void gate_release(struct gate *gate)
{
    if (gate->queue)
        release(gate->queue);
}

void queues_release(struct queues *queues)
{
    while (queues->busy_count > 0)
        release(queues->busy->queue);
}

void queues_visit_packets(struct queues *queues, void (*visit)(struct packet *, void *context),
                          void *context)
{
    for (size_t i = 0; i < queues->busy_count; i++) {
        const struct backlog *backlog = &queues->busy[i].queue->link.backlog;
        const struct entry *entry = backlog->first;
        for (size_t left = backlog->packets; left > 0; left--, entry = entry->in[RING_ALL].next)
            visit(entry->packet, context);
    }
}

static void free_config(struct link_config *config)
{
    if (config)
        free(config->mode_params);
    free(config);
}

void queues_configure(struct queues *queues, const struct link_config *like, int64_t now_ns)
{
    struct link_config *config = xcalloc(1, sizeof *config);
    *config = *like;
    config->setup.ingress = false;
    config->setup.starts_full = true;
    config->setup.layer = (struct link_layer){0};
    config->costs = (struct costs){0};
    config->mode_params =
        memcpy(xcalloc(1, like->mode->params_size + 1), like->mode_params, like->mode->params_size);
    for (struct queue *queue = queues->first; queue; queue = queue->next) {
        run(queue, now_ns);
        give_config(queue, config);
    }
    free_config(queues->config);
    queues->config = config;
    threshold_set_smoothing(&queues->meters.threshold, NS_PER_S, now_ns);
}

void queues_free(struct queues *queues)
{
    free(queues->busy);
    free_config(queues->config);
    tally_free(&queues->meters.tally);
}
