#include "common/live/live.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/live/control_thread.h"
#include "common/system/log_writer.h"

#define TIMER_SLACK_NS    1000UL
#define STRAGGLER_US      5000 /* for a packet that another CPU is just putting in the queue */
#define SEGMENTER_NUMBERS 1024 /* the highest queue numbers */
#define NO_SEGMENTER      "--gso needs some of the highest %d queues for itself"
#define LOG_PATIENCE_NS   NS_PER_S

struct live {
    struct workers workers;
    struct control_thread *control;
    struct log_writer *log; /* standard error */
};

/* Binds the highest free queue, without GSO, and names it in `config`. */
static struct nfqueue *open_cutting_queue(struct nfqueue_config *config, struct queue_range own,
                                          struct error *error)
{
    struct nfqueue *queue = NULL;
    config->gso = false;
    for (unsigned i = 0; !queue && i < SEGMENTER_NUMBERS; i++) {
        config->number = (uint16_t)(UINT16_MAX - i);
        if (config->number < own.first || config->number > queue_range_last(own))
            queue = nfqueue_open(config, error);
    }
    return queue;
}

/* A link is charged for the segments. A marker only compares flows, and a guess serves it. */
static bool add_gauges(struct workers *workers, struct error *error)
{
    const struct daemon_config *config = &workers->daemon->config;
    for (unsigned i = 0; i < config->queues.count; i++) {
        struct nfqueue_config wanted = {.needs = {.header_bytes = 1}, .fail_open = true};
        struct nfqueue *other = open_cutting_queue(&wanted, config->queues, error);
        if (!other)
            return error_failure(error, NO_SEGMENTER, SEGMENTER_NUMBERS);
        nfqueue_add_gauge(workers->each[i].queue, other, (uint32_t)config->mtu);
    }
    return true;
}

static bool open_queues(struct live *live, struct error *error)
{
    struct daemon *daemon = live->workers.daemon;
    const struct daemon_config *config = &daemon->config;
    struct workers *workers = &live->workers;
    if (workers->stop_fd < 0 || workers->call_fd < 0)
        return error_failure(error, "cannot start: too many open files");
    struct nfqueue_config wanted = {.needs = pipeline_needs(&daemon->pipeline),
                                    .socket_buffer_bytes = config->socket_buffer_bytes,
                                    .fail_open = config->fail_open,
                                    .gso = config->gso,
                                    .lock = &workers->lock};
    /* Without a segmenter, what stands in its way will refuse the first queue too, and say so. */
    bool cuts = wanted.gso && wanted.needs.rewrites;
    struct nfqueue_config cutting = wanted;
    struct nfqueue *segmenter = cuts ? open_cutting_queue(&cutting, config->queues, error) : NULL;
    wanted.segmenter = cutting.number;
    for (unsigned i = 0; i < config->queues.count; i++) {
        wanted.number = (uint16_t)(config->queues.first + i);
        struct nfqueue *queue = nfqueue_open(&wanted, error);
        if (!queue) {
            nfqueue_close(segmenter);
            return false;
        }
        workers->each[workers->count++] = (struct worker){.workers = workers, .queue = queue};
    }
    if (cuts && !segmenter)
        return error_failure(error, NO_SEGMENTER, SEGMENTER_NUMBERS);
    if (segmenter)
        workers->each[workers->count++] = (struct worker){.workers = workers, .queue = segmenter};
    daemon->driver = (struct verdict_sink){nfqueue_give, NULL};
    return !wanted.gso || !wanted.needs.holds || add_gauges(workers, error);
}

static bool become(const struct account *user, struct error *error)
{
    if (account_become(user, true, error)) /* every verdict needs CAP_NET_ADMIN */
        return true;
    error_append(error, "; start as root");
    return error_prefix(error, "--user");
}

/*
 * Opening the statistics can take any time, so it comes before packets wait in a queue. But a
 * second daemon must fail on the queue before it changes the first one's files.
 */
static bool open_all(struct live *live, struct error *error)
{
    struct daemon *daemon = live->workers.daemon;
    struct account account;
    const struct account *user = daemon->config.user ? &account : NULL;
    if (user && !account_find(daemon->config.user, &account, error))
        return error_prefix(error, "--user");
    if (!daemon_open_files(daemon, user, error))
        return false;
    control_thread_block_signals();
    return open_queues(live, error) &&
           (live->control = control_thread_open(&live->workers, user, error)) &&
           daemon_begin_files(daemon, error) && (!user || become(user, error));
}

static void log_line(void *log, const char *line)
{
    log_writer_put(log, line);
}

/* Standard error may hang like the statistics, and may be the very same pipe. */
static bool start_writers(struct live *live, struct error *error)
{
    live->log = log_writer_create(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0));
    if (!log_writer_start(live->log))
        return error_failure(error, "cannot start a thread");
    notice_redirect(log_line, live->log);
    struct daemon *daemon = live->workers.daemon;
    return stats_file_start_thread(&daemon->stats_file, error) &&
           (!daemon->log || packet_log_start_thread(daemon->log, error));
}

/* The main thread is the first worker, so what is set for the process id applies to packets. */
static bool run(struct live *live, struct error *error)
{
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS, 0, 0, 0);
    live->workers.start_ns = clock_ns(CLOCK_MONOTONIC);
    live->workers.daemon->stats.unix_start_ns = clock_ns(CLOCK_REALTIME);
    if (!start_writers(live, error))
        return false;
    for (size_t i = 1; i < live->workers.count; i++) {
        if (!worker_start(&live->workers.each[i], error))
            return false;
    }
    if (!control_thread_start(live->control, error))
        return false;
    worker_lead(&live->workers.each[0]);
    control_thread_join(live->control);
    return true;
}

static void pass_unread(struct workers *workers)
{
    for (size_t i = 0; i < workers->count; i++) {
        while (worker_pass_unread(&workers->each[i]) > 0)
            continue;
    }
}

/* Closing a socket drops what it holds, so first everything is passed, read or not. */
static void let_go(struct workers *workers)
{
    eventfd_write(workers->stop_fd, 1);
    for (size_t i = 0; i < workers->count; i++)
        worker_join(&workers->each[i]);

    pipeline_release(&workers->daemon->pipeline);
    for (size_t i = 0; i < workers->count; i++) {
        struct worker *worker = &workers->each[i];
        nfqueue_make_room(worker->queue);
        worker->failed |= !nfqueue_flush(worker->queue, &worker->error);
        nfqueue_bypass(worker->queue);
    }
    pass_unread(workers);
    usleep(STRAGGLER_US);
    pass_unread(workers);
}

/* Fails if a worker did. */
static bool close_all(struct live *live, struct error *error)
{
    bool healthy = true;
    for (size_t i = 0; i < live->workers.count; i++) {
        if (live->workers.each[i].failed) {
            *error = live->workers.each[i].error;
            healthy = false;
        }
        nfqueue_close(live->workers.each[i].queue);
    }
    control_thread_close(live->control);
    notice_redirect(NULL, NULL);
    if (live->log)
        log_writer_close(live->log, LOG_PATIENCE_NS);
    close(live->workers.stop_fd);
    close(live->workers.call_fd);
    sem_destroy(&live->workers.call_done);
    return healthy;
}

bool drive_live(struct daemon *daemon, struct error *error)
{
    struct live *live = xcalloc(1, sizeof *live);
    live->workers = (struct workers){.daemon = daemon,
                                     .stop_fd = eventfd(0, EFD_CLOEXEC),
                                     .lock = PTHREAD_MUTEX_INITIALIZER,
                                     .call_fd = eventfd(0, EFD_CLOEXEC)};
    sem_init(&live->workers.call_done, 0, 0);
    bool healthy = open_all(live, error);
    if (healthy) {
        healthy = run(live, error);
        let_go(&live->workers);
        control_thread_end_run(live->control);
    }
    healthy = close_all(live, error) && healthy;
    free(live);
    return healthy;
}
