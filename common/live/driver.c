/* The live driver: packets from NFQUEUE, on the wall clock. The main thread is the first
 * queue's worker, and also minds signals, commands, reloads and statistics. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/daemon/daemon.h"
#include "common/live/control.h"
#include "common/live/loader.h"
#include "common/live/system.h"
#include "common/live/worker.h"

#define TIMER_SLACK_NS    1000UL
#define STRAGGLER_US      5000 /* for a packet that another CPU is just putting in the queue */
#define WARNING_PERIOD_NS (10 * NS_PER_S)

enum watched {
    WATCH_QUEUE,
    WATCH_STOP,
    WATCH_SIGNALS,
    WATCH_LOADER,
    WATCH_SERVICE,
    WATCH_CONTROL, /* and its clients */
};

struct live {
    struct daemon *daemon;
    struct crew crew;
    struct worker workers[MAX_QUEUES];
    size_t worker_count;
    struct control *control;
    struct loader loader;
    int signal_fd, service_fd;
    bool stopping;

    int64_t record_ns, exchange_ns;
    int64_t watchdog_ns, watchdog_period_ns;
    int64_t warning_ns, drops_warned_of;
};

static void count_kernel_drops(struct live *live)
{
    struct counters *counters = &live->daemon->stats.total;
    struct nfqueue_drops drops = {0};
    for (size_t i = 0; i < live->worker_count; i++) {
        struct nfqueue_drops own = nfqueue_kernel_drops(live->workers[i].queue);
        drops.queue_full += own.queue_full;
        drops.socket_overflow += own.socket_overflow;
    }
    counters->kernel_queue_full = drops.queue_full;
    counters->kernel_socket_overflow = drops.socket_overflow;

    int64_t fresh = drops.queue_full + drops.socket_overflow - live->drops_warned_of;
    if (fresh == 0 || (live->crew.now_ns < live->warning_ns && !live->stopping))
        return;
    notice("warning: the kernel dropped %lld packets before they could be read; give the daemon "
           "more CPU or a larger --socket-buffer",
           (long long)fresh);
    live->drops_warned_of += fresh;
    live->warning_ns = live->crew.now_ns + WARNING_PERIOD_NS;
}

static void reply(struct live *live, uint64_t ticket, json_t *answer)
{
    if (live->control)
        control_reply(live->control, ticket, answer);
    else
        json_decref(answer);
}

static void notify_reloading(void)
{
    char state[64];
    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%lld",
             (long long)(clock_ns(CLOCK_MONOTONIC) / NS_PER_US));
    system_notify(state);
}

static void take_request(void *context, json_t *request, uint64_t ticket)
{
    struct live *live = context;
    struct daemon *daemon = live->daemon;
    struct error error;
    const char *path = daemon_reload_path(daemon, request);
    if (!path) {
        count_kernel_drops(live);
        reply(live, ticket, daemon_command(daemon, request, live->crew.now_ns));
        for (size_t i = 0; i < live->worker_count; i++)
            nfqueue_set_needs(live->workers[i].queue, daemon->engine->needs(daemon->engine));
    } else if (loader_add(&live->loader, path, ticket, &error)) {
        notify_reloading();
    } else {
        reply(live, ticket, error_reply(&error));
    }
}

static void finish_reload(struct live *live)
{
    struct load_job job = loader_take(&live->loader);
    json_t *answer = daemon_finish_reload(live->daemon, job.loaded, job.path, &job.error);
    if (json_object_get(answer, "error"))
        notice("not reloaded, and running as before: %s", job.error.text);
    else if (!live->daemon->config.quiet)
        notice("reloaded %s", job.path);
    if (!live->stopping)
        system_notify("READY=1");
    reply(live, job.ticket, answer);
    free(job.path);
}

static void take_signal(struct live *live)
{
    struct signalfd_siginfo signal;
    if (read(live->signal_fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo != SIGHUP) {
        live->stopping = true;
        return;
    }
    struct error error;
    const char *path = live->daemon->program->file(live->daemon->service);
    notify_reloading();
    if (!path || !loader_add(&live->loader, path, 0, &error))
        system_notify("READY=1");
}

static void run_timers(struct live *live)
{
    struct stats *stats = &live->daemon->stats;
    if (live->crew.now_ns >= live->record_ns) {
        count_kernel_drops(live);
        /* Follows the wall clock when that is set. */
        stats->unix_start_ns =
            clock_ns(CLOCK_REALTIME) - clock_ns(CLOCK_MONOTONIC) + live->crew.start_ns;
        stats_end_interval(stats, live->daemon->engine, live->crew.now_ns);
        live->record_ns = (live->crew.now_ns / stats->interval_ns + 1) * stats->interval_ns;
    }
    if (live->crew.now_ns >= live->watchdog_ns) {
        system_notify("WATCHDOG=1");
        live->watchdog_ns = live->crew.now_ns + live->watchdog_period_ns;
    }
}

static size_t watch(const struct live *live, struct pollfd *fds)
{
    fds[WATCH_STOP] = (struct pollfd){live->worker_count > 1 ? live->crew.stop_fd : -1, POLLIN};
    fds[WATCH_SIGNALS] = (struct pollfd){live->signal_fd, POLLIN};
    fds[WATCH_LOADER] = (struct pollfd){live->loader.count ? live->loader.done_fd : -1, POLLIN};
    fds[WATCH_SERVICE] = (struct pollfd){live->service_fd, POLLIN};
    return WATCH_CONTROL + (live->control ? control_watch(live->control, fds + WATCH_CONTROL) : 0);
}

/* Under the crew's lock. */
static void do_chores(struct live *live, const struct pollfd *fds, size_t count)
{
    struct daemon *daemon = live->daemon;
    run_timers(live);
    live->stopping |= fds[WATCH_STOP].revents != 0;
    if (fds[WATCH_SIGNALS].revents)
        take_signal(live);
    if (fds[WATCH_LOADER].revents)
        finish_reload(live);
    if (fds[WATCH_SERVICE].revents || live->crew.now_ns >= live->exchange_ns)
        live->exchange_ns = daemon->program->exchange(daemon->service, live->crew.now_ns);
    if (live->control)
        control_serve(live->control, fds + WATCH_CONTROL, count - WATCH_CONTROL);
}

static bool turn(struct live *live)
{
    struct worker *worker = &live->workers[0];
    struct pollfd fds[WATCH_CONTROL + CONTROL_MAX_FDS];
    size_t count = watch(live, fds);
    int64_t chores_ns = MIN(live->record_ns, MIN(live->exchange_ns, live->watchdog_ns));
    worker_await(worker, fds, count, chores_ns);
    if (!worker_turn(worker, fds[WATCH_QUEUE].revents))
        return false;

    bool has_chores = worker->woke_ns >= chores_ns;
    for (size_t i = WATCH_QUEUE + 1; i < count; i++)
        has_chores |= fds[i].revents != 0;
    if (!has_chores)
        return true;
    worker_lock(worker);
    do_chores(live, fds, count);
    return worker_unlock(worker);
}

static void pass_unread(struct live *live)
{
    for (size_t i = 0; i < live->worker_count; i++) {
        while (worker_pass_unread(&live->workers[i]) > 0)
            continue;
    }
}

/* Closing a socket drops what it holds, so first everything is passed, read or not. */
static void let_go(struct live *live)
{
    struct daemon *daemon = live->daemon;
    live->stopping = true;
    system_notify("STOPPING=1");
    eventfd_write(live->crew.stop_fd, 1);
    for (size_t i = 0; i < live->worker_count; i++)
        worker_join(&live->workers[i]);

    daemon->engine->release(daemon->engine);
    for (size_t i = 0; i < live->worker_count; i++) {
        struct worker *worker = &live->workers[i];
        nfqueue_make_room(worker->queue);
        worker->failed |= !nfqueue_flush(worker->queue, &worker->error);
        nfqueue_bypass(worker->queue);
    }
    pass_unread(live);
    usleep(STRAGGLER_US);
    pass_unread(live);
    count_kernel_drops(live);
    stats_finish(&daemon->stats, daemon->engine, live->crew.now_ns);
}

static bool catch_signals(struct live *live, struct error *error)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    live->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    live->loader.done_fd = eventfd(0, EFD_CLOEXEC);
    live->crew.stop_fd = eventfd(0, EFD_CLOEXEC);
    return (live->signal_fd >= 0 && live->crew.stop_fd >= 0 && live->loader.done_fd >= 0) ||
           error_failure(error, "cannot start: %s", strerror(errno));
}

static bool open_queues(struct live *live, struct error *error)
{
    struct daemon *daemon = live->daemon;
    const struct daemon_config *config = &daemon->config;
    for (unsigned i = 0; i < config->queues.count; i++) {
        struct nfqueue_config wanted = {.number = (uint16_t)(config->queues.first + i),
                                        .needs = daemon->engine->needs(daemon->engine),
                                        .socket_buffer_bytes = config->socket_buffer_bytes,
                                        .fail_open = config->fail_open,
                                        .gso = config->gso,
                                        .lock = &live->crew.lock};
        struct nfqueue *queue = nfqueue_open(&wanted, error);
        if (!queue)
            return false;
        live->workers[live->worker_count++] = (struct worker){.crew = &live->crew, .queue = queue};
    }
    daemon->driver = (struct verdict_sink){nfqueue_give, NULL};
    return true;
}

/* The queue comes first: a second daemon must fail before it touches the first one's files. */
static bool start(struct live *live, struct error *error)
{
    struct daemon *daemon = live->daemon;
    const struct daemon_config *config = &daemon->config;
    if (!catch_signals(live, error) || !open_queues(live, error))
        return false;
    if (config->control_path) {
        live->control = control_open(config->control_path, take_request, live, error);
        if (!live->control)
            return false;
    }
    if (daemon->program->connect &&
        !daemon->program->connect(daemon->service, &live->service_fd, error))
        return false;
    if (!stats_open(&daemon->stats, config->stats_path, error) ||
        (config->user && !system_become(config->user, config->control_path, error)))
        return false;

    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS, 0, 0, 0);
    live->crew.start_ns = clock_ns(CLOCK_MONOTONIC);
    daemon->stats.unix_start_ns = clock_ns(CLOCK_REALTIME);
    live->record_ns = config->stats_interval_ns;
    live->exchange_ns = daemon->program->exchange ? 0 : NEVER_NS;
    live->watchdog_period_ns = system_watchdog_period_ns();
    live->watchdog_ns = live->watchdog_period_ns ? 0 : NEVER_NS;
    return true;
}

static bool run(struct live *live, struct error *error)
{
    struct queue_range queues = live->daemon->config.queues;
    for (size_t i = 1; i < live->worker_count; i++) {
        if (!worker_start(&live->workers[i], error))
            return false;
    }
    system_notify("READY=1");
    if (!live->daemon->config.quiet)
        notice(queues.count > 1 ? "ready on queues %u-%u" : "ready on queue %u", queues.first,
               queue_range_last(queues));
    while (!live->stopping && turn(live))
        continue;
    return true;
}

bool drive_live(struct daemon *daemon, struct error *error)
{
    struct live *live = xcalloc(1, sizeof *live);
    live->daemon = daemon;
    live->crew = (struct crew){.daemon = daemon, .lock = PTHREAD_MUTEX_INITIALIZER};
    live->loader.load = daemon->program->load;
    live->service_fd = -1;
    bool healthy = start(live, error);
    if (healthy) {
        healthy = run(live, error);
        let_go(live);
    }
    for (size_t i = 0; i < live->worker_count; i++) {
        if (live->workers[i].failed) {
            *error = live->workers[i].error;
            healthy = false;
        }
        nfqueue_close(live->workers[i].queue);
    }
    while (live->loader.count > 0)
        finish_reload(live);
    control_close(live->control);
    close(live->loader.done_fd);
    close(live->crew.stop_fd);
    close(live->signal_fd);
    free(live);
    return healthy;
}
