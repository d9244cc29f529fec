#include "common/live/worker.h"

#include <poll.h>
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

/* After a full read more is waiting. A worker that is behind looks up only this often. */
#define READS_PER_POLL 8

/* Flows expire, and ticks run, only when the pipeline is advanced. */
#define MAX_SLEEP_NS NS_PER_S

struct wake_up {
    bool queue, other;
};

struct step_call {
    locked_step *step; /* NULL: no more will come */
    void *argument;
};

static void read_clock(struct worker *worker)
{
    worker->woke_ns = clock_ns(CLOCK_MONOTONIC) - worker->workers->start_ns;
}

/* Under the lock. Workers read the clock at different moments, and time must not go back. */
static int64_t shared_now(const struct worker *worker)
{
    worker->workers->now_ns = MAX(worker->workers->now_ns, worker->woke_ns);
    return worker->workers->now_ns;
}

/* Sleeps until the worker has something to do or `other_fd` is readable, and says which it is. */
static struct wake_up worker_await(struct worker *worker, int other_fd)
{
    int64_t quantum_ns = worker->workers->daemon->config.quantum_ns;
    int64_t wake_ns = MAX(worker->departure_ns, worker->last_departure_ns + quantum_ns);
    read_clock(worker);
    if (worker->full_reads % READS_PER_POLL != 0)
        return (struct wake_up){.queue = true};
    if (worker->has_thread && wake_ns != NEVER_NS)
        wake_ns = MIN(wake_ns, worker->woke_ns + MAX_HOLDING_SLEEP_NS);
    bool gathering = worker->woke_ns < worker->next_read_ns;
    if (gathering)
        wake_ns = worker->next_read_ns; /* within a quantum; departures go then too */

    struct pollfd fds[] = {{gathering ? -1 : nfqueue_fd(worker->queue), POLLIN},
                           {other_fd, POLLIN}};
    struct timespec timeout = ns_to_timespec(MIN(MAX(wake_ns - worker->woke_ns, 0), MAX_SLEEP_NS));
    ppoll(fds, COUNT_OF(fds), &timeout,
          NULL); /* after a failure nothing is ready, and we come back */
    read_clock(worker);
    return (struct wake_up){gathering || fds[0].revents, fds[1].revents};
}

static void take_packet(void *context, struct packet *packet)
{
    const struct worker *worker = context;
    daemon_receive(worker->workers->daemon, packet, shared_now(worker));
}

static void take_flushed(void *context, uint32_t packets, uint32_t bytes)
{
    struct counters *counters = &((struct worker *)context)->workers->daemon->stats.total;
    counters->verdicts[VERDICT_PASS] -= packets;
    counters->verdicts[DROP_FLUSHED] += packets;
    counters->bytes_out -= bytes;
}

static void plan_next_read(struct worker *worker, int packets)
{
    int64_t quantum_ns = worker->workers->daemon->config.quantum_ns;
    int64_t window_ns = worker->woke_ns - worker->window_start_ns;
    worker->window_packets += packets;
    if (window_ns >= BUSY_WINDOW_NS) {
        worker->busy = worker->window_packets * quantum_ns >= BUSY_PACKETS_PER_QUANTUM * window_ns;
        worker->window_start_ns = worker->woke_ns;
        worker->window_packets = 0;
    }
    worker->full_reads = packets == NFQUEUE_BATCH ? worker->full_reads + 1 : 0;
    bool drained = packets > 0 && packets < NFQUEUE_BATCH;
    worker->next_read_ns = worker->busy && drained ? worker->woke_ns + quantum_ns : 0;
}

/*
 * Notes when the pipeline is next due, gives up the lock, and sends the verdicts.
 *
 * Another worker may release a packet of our queue, and does not wake us to send its verdict. It
 * need not: we wake at the pipeline's next departure anyway, and no packet of ours leaves before
 * that.
 */
static bool worker_unlock(struct worker *worker)
{
    struct pipeline *pipeline = &worker->workers->daemon->pipeline;
    int64_t now_ns = shared_now(worker);
    if (now_ns >= worker->departure_ns)
        worker->last_departure_ns = now_ns;
    worker->departure_ns = pipeline_advance(pipeline, now_ns);
    pthread_mutex_unlock(&worker->workers->lock);
    worker->failed |= !nfqueue_flush(worker->queue, &worker->error);
    return !worker->failed;
}

/* Takes what has come, runs the pipeline and sends the verdicts. */
static bool worker_turn(struct worker *worker, bool readable)
{
    struct nfqueue_handler handler = {take_packet, take_flushed, worker};
    if (readable) {
        int packets = nfqueue_receive(worker->queue, &handler, &worker->error);
        worker->failed |= packets < 0;
        plan_next_read(worker, packets);
        read_clock(worker); /* what a fast link has sent meanwhile need not wait for a turn */
    }
    pthread_mutex_lock(&worker->workers->lock);
    return worker_unlock(worker);
}

static void run_on_first_worker(const struct executor *executor, locked_step *step, void *argument)
{
    struct workers *workers = executor->context;
    struct step_call call = {step, argument};
    workers->call = &call;
    eventfd_write(workers->call_fd, 1);
    while (sem_wait(&workers->call_done) != 0)
        continue;
    workers->call = NULL;
}

struct executor workers_executor(struct workers *workers)
{
    return (struct executor){.run = run_on_first_worker, .context = workers};
}

/* Returns false if no more steps will come. */
static bool answer_call(struct worker *worker)
{
    struct workers *workers = worker->workers;
    struct pipeline *pipeline = &workers->daemon->pipeline;
    eventfd_read(workers->call_fd, &(eventfd_t){0});
    struct step_call call = *workers->call;

    pthread_mutex_lock(&workers->lock);
    pipeline_advance(pipeline, shared_now(worker));
    if (call.step)
        call.step(call.argument, workers->now_ns);
    for (size_t i = 0; i < workers->count; i++)
        nfqueue_set_needs(workers->each[i].queue, pipeline_needs(pipeline));
    worker_unlock(worker);
    sem_post(&workers->call_done);
    return call.step != NULL;
}

void worker_lead(struct worker *worker)
{
    for (bool open = true; open;) {
        struct wake_up woke = worker_await(worker, worker->workers->call_fd);
        if (!worker_turn(worker, woke.queue))
            eventfd_write(worker->workers->stop_fd, 1);
        open = !woke.other || answer_call(worker);
    }
}

static void *run_thread(void *argument)
{
    struct worker *worker = argument;
    struct wake_up woke;
    do
        woke = worker_await(worker, worker->workers->stop_fd);
    while (worker_turn(worker, woke.queue) && !woke.other);
    eventfd_write(worker->workers->stop_fd, 1);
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
    take_packet(context, packet);
    pipeline_release(&((struct worker *)context)->workers->daemon->pipeline);
}

int worker_pass_unread(struct worker *worker)
{
    struct nfqueue_handler handler = {pass_packet, take_flushed, worker};
    int count = nfqueue_receive(worker->queue, &handler, &worker->error);
    worker->failed |= !nfqueue_flush(worker->queue, &worker->error) || count < 0;
    return worker->failed ? -1 : count;
}
