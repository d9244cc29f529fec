#include "common/live/worker.h"

#include <string.h>
#include <sys/eventfd.h>

#include "common/base/clock.h"

/*
 * A wake-up costs as much as ten packets. So departures wait for one another, up to a quantum; and
 * so do arrivals while there are this many in a quantum. A slow link stays exact to the packet.
 */
#define BUSY_PACKETS_PER_QUANTUM 2
#define BUSY_WINDOW_NS           (10 * NS_PER_MS)
/* Another worker's command may bring a held packet's departure forward. */
#define MAX_HOLDING_SLEEP_NS (5 * NS_PER_MS)

static void read_clock(struct worker *worker)
{
    worker->woke_ns = clock_ns(CLOCK_MONOTONIC) - worker->crew->start_ns;
}

/* Under the lock. Workers read the clock at different moments, and time must not go back. */
static int64_t shared_now(const struct worker *worker)
{
    worker->crew->now_ns = MAX(worker->crew->now_ns, worker->woke_ns);
    return worker->crew->now_ns;
}

void worker_await(struct worker *worker, struct pollfd *fds, size_t count, int64_t until_ns)
{
    int64_t quantum_ns = worker->crew->daemon->config.quantum_ns;
    int64_t wake_ns = MAX(worker->departure_ns, worker->last_departure_ns + quantum_ns);
    read_clock(worker);
    if (worker->has_thread && wake_ns != NEVER_NS)
        wake_ns = MIN(wake_ns, worker->woke_ns + MAX_HOLDING_SLEEP_NS);
    bool gathering = worker->woke_ns < worker->next_read_ns;
    if (gathering)
        wake_ns = worker->next_read_ns; /* within a quantum; departures go then too */

    fds[0] = (struct pollfd){gathering ? -1 : nfqueue_fd(worker->queue), POLLIN};
    struct timespec timeout = ns_to_timespec(MAX(MIN(wake_ns, until_ns) - worker->woke_ns, 0));
    ppoll(fds, count, &timeout, NULL); /* after a failure nothing is ready, and we come back */
    if (gathering)
        fds[0].revents = POLLIN;
    read_clock(worker);
}

static void take_packet(void *context, struct packet *packet)
{
    const struct worker *worker = context;
    daemon_receive(worker->crew->daemon, packet, shared_now(worker));
}

static void take_flushed(void *context, uint32_t packets, uint32_t bytes)
{
    struct counters *counters = &((struct worker *)context)->crew->daemon->stats.total;
    counters->verdicts[VERDICT_PASS] -= packets;
    counters->verdicts[DROP_FLUSHED] += packets;
    counters->bytes_out -= bytes;
}

static void plan_next_read(struct worker *worker, int packets)
{
    int64_t quantum_ns = worker->crew->daemon->config.quantum_ns;
    int64_t window_ns = worker->woke_ns - worker->window_start_ns;
    worker->window_packets += packets;
    if (window_ns >= BUSY_WINDOW_NS) {
        worker->busy = worker->window_packets * quantum_ns >= BUSY_PACKETS_PER_QUANTUM * window_ns;
        worker->window_start_ns = worker->woke_ns;
        worker->window_packets = 0;
    }
    bool drained = packets > 0 && packets < NFQUEUE_BATCH;
    worker->next_read_ns = worker->busy && drained ? worker->woke_ns + quantum_ns : 0;
}

void worker_lock(struct worker *worker)
{
    struct engine *engine = worker->crew->daemon->engine;
    pthread_mutex_lock(&worker->crew->lock);
    engine->advance(engine, shared_now(worker));
}

/*
 * Any worker may bring about the verdict for a packet of this queue, and none wakes us for it. That
 * is safe: we next wake at the engine's first departure, which none of our packets precedes.
 */
bool worker_unlock(struct worker *worker)
{
    struct engine *engine = worker->crew->daemon->engine;
    int64_t now_ns = shared_now(worker);
    if (now_ns >= worker->departure_ns)
        worker->last_departure_ns = now_ns;
    worker->departure_ns = engine->advance(engine, now_ns);
    pthread_mutex_unlock(&worker->crew->lock);
    worker->failed |= !nfqueue_flush(worker->queue, &worker->error);
    return !worker->failed;
}

bool worker_turn(struct worker *worker, bool readable)
{
    struct nfqueue_handler handler = {take_packet, take_flushed, worker};
    if (readable) {
        int packets = nfqueue_receive(worker->queue, &handler, &worker->error);
        worker->failed |= packets < 0;
        plan_next_read(worker, packets);
        read_clock(worker); /* what a fast link has sent meanwhile need not wait for a turn */
    }
    pthread_mutex_lock(&worker->crew->lock);
    return worker_unlock(worker);
}

static void *run_thread(void *argument)
{
    struct worker *worker = argument;
    struct pollfd fds[] = {{0}, {worker->crew->stop_fd, POLLIN}};
    do
        worker_await(worker, fds, COUNT_OF(fds), worker->woke_ns + NS_PER_S);
    while (worker_turn(worker, fds[0].revents) && !fds[1].revents);
    eventfd_write(worker->crew->stop_fd, 1);
    return NULL;
}

bool worker_start(struct worker *worker, struct error *error)
{
    worker->has_thread = true;
    int cause = pthread_create(&worker->thread, NULL, run_thread, worker);
    if (cause == 0)
        return true;
    worker->has_thread = false;
    return error_failure(error, "cannot start a worker: %s", strerror(cause));
}

void worker_join(struct worker *worker)
{
    if (worker->has_thread)
        pthread_join(worker->thread, NULL);
    worker->has_thread = false;
}

static void pass_packet(void *context, struct packet *packet)
{
    struct engine *engine = ((struct worker *)context)->crew->daemon->engine;
    take_packet(context, packet);
    engine->release(engine);
}

int worker_pass_unread(struct worker *worker)
{
    struct nfqueue_handler handler = {pass_packet, take_flushed, worker};
    int count = nfqueue_receive(worker->queue, &handler, &worker->error);
    worker->failed |= !nfqueue_flush(worker->queue, &worker->error) || count < 0;
    return worker->failed ? -1 : count;
}
