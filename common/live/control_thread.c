#include "common/live/control_thread.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/live/control_socket.h"
#include "common/live/loader.h"
#include "common/live/monitor.h"
#include "common/live/service_manager.h"

#define WARNING_PERIOD_NS (10 * NS_PER_S)

enum watched {
    WATCH_STOP,
    WATCH_SIGNALS,
    WATCH_LOADER,
    WATCH_SERVICE,
    WATCH_CONTROL, /* both sockets, and their clients */
};

struct control_thread {
    struct workers *workers;
    struct daemon *daemon;
    struct executor executor, workers_executor;
    pthread_t id;
    bool stopping;

    struct control *control, *status_only; /* either may be NULL */
    char status_path[PATH_MAX];
    struct loader loader;
    struct monitor *monitor; /* NULL if nobody can ask for the status */
    int signal_fd, service_fd;

    int64_t now_ns;
    int64_t record_ns, exchange_ns, monitor_ns;
    int64_t watchdog_ns, watchdog_period_ns;
    int64_t warning_ns, drops_warned_of;
};

static void read_clock(struct control_thread *thread)
{
    thread->now_ns = clock_ns(CLOCK_MONOTONIC) - thread->workers->start_ns;
}

/* No worker touches these two counters, so they need no executor. */
static void count_kernel_drops(struct control_thread *thread)
{
    struct counters *counters = &thread->daemon->stats.total;
    struct nfqueue_drops drops = {0};
    for (size_t i = 0; i < thread->workers->count; i++) {
        struct nfqueue_drops own = nfqueue_kernel_drops(thread->workers->each[i].queue);
        drops.queue_full += own.queue_full;
        drops.socket_overflow += own.socket_overflow;
    }
    counters->kernel_queue_full = drops.queue_full;
    counters->kernel_socket_overflow = drops.socket_overflow;

    int64_t fresh = drops.queue_full + drops.socket_overflow - thread->drops_warned_of;
    if (fresh == 0 || (thread->now_ns < thread->warning_ns && !thread->stopping))
        return;
    notice("warning: the kernel dropped %lld packets before they could be read; give the daemon "
           "more CPU or a larger --socket-buffer",
           (long long)fresh);
    thread->drops_warned_of += fresh;
    thread->warning_ns = thread->now_ns + WARNING_PERIOD_NS;
}

static void queue_reload(struct control_thread *thread, struct load_job job)
{
    struct error error;
    if (!loader_add(&thread->loader, job, &error)) {
        control_reply(thread->control, job.ticket, error_reply(&error));
        return;
    }
    char state[64];
    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%lld",
             (long long)(clock_ns(CLOCK_MONOTONIC) / NS_PER_US));
    service_manager_notify(state);
}

static void finish_reload(struct control_thread *thread)
{
    struct load_job *job = loader_await_first(&thread->loader);
    json_t *reply = reload_finish(thread->daemon, &job->reload, &thread->executor);
    if (json_is_false(json_object_get(reply, "ok")))
        notice("not reloaded, and running as before: %s", job->reload.error.text);
    else if (job->reload.path && !thread->daemon->config.quiet)
        notice("reloaded %s", job->reload.path);
#ifdef __GLIBC__
    /* Else the next to allocate, who may be a worker, would have to sort out all that was freed. */
    malloc_trim(0);
#endif
    if (!thread->stopping)
        service_manager_notify("READY=1");
    control_reply(thread->control, job->ticket, reply);
    loader_move_on(&thread->loader);
}

struct tunnels_change {
    struct workers *workers;
    struct tunnel_costs costs;
};

static void change_tunnels(void *argument, int64_t now_ns)
{
    (void)now_ns;
    const struct tunnels_change *change = argument;
    for (size_t i = 0; i < change->workers->count; i++)
        nfqueue_set_tunnels(change->workers->each[i].queue, &change->costs);
}

static json_t *take_attachment(struct control_thread *thread, const json_t *request)
{
    struct error error;
    if (!monitor_hear(thread->monitor, request, &error))
        return error_reply(&error);
    execute(&thread->executor, change_tunnels,
            &(struct tunnels_change){thread->workers, tunnel_costs_read(request)});
    return json_pack("{sb}", "ok", true);
}

static json_t *answer(struct control_thread *thread, json_t *request)
{
    if (request_is(request, "attachment"))
        return take_attachment(thread, request);
    count_kernel_drops(thread);
    json_t *reply = request_answer(thread->daemon, request, &thread->executor);
    if (request_is(request, "status"))
        monitor_report(thread->monitor, reply);
    return reply;
}

static void take_request(void *context, json_t *request, uint64_t ticket)
{
    struct control_thread *thread = context;
    struct load_job job = {.ticket = ticket};
    if (reload_from_request(thread->daemon, request, &job.reload))
        queue_reload(thread, job);
    else
        control_reply(thread->control, ticket, answer(thread, request));
}

static void take_status_request(void *context, json_t *request, uint64_t ticket)
{
    struct control_thread *thread = context;
    struct error refusal;
    error_usage(&refusal, "this socket answers only the commands status, ledger and links");
    control_reply(thread->status_only, ticket,
                  request_only_looks(request) ? answer(thread, request) : error_reply(&refusal));
}

static void take_signal(struct control_thread *thread)
{
    struct signalfd_siginfo signal;
    if (read(thread->signal_fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP)
        queue_reload(thread, (struct load_job){.reload.is_plain = true});
    else
        thread->stopping = true;
}

static void do_nothing(void *argument, int64_t now_ns)
{
    (void)argument;
    (void)now_ns;
}

/* Each step shows that the pipeline does not hang, also within a long reload. */
static void run_and_tell_watchdog(const struct executor *executor, locked_step *step,
                                  void *argument)
{
    struct control_thread *thread = executor->context;
    execute(&thread->workers_executor, step, argument);
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC) - thread->workers->start_ns;
    if (step && now_ns >= thread->watchdog_ns) {
        service_manager_notify("WATCHDOG=1");
        thread->watchdog_ns = now_ns + thread->watchdog_period_ns;
    }
}

static void run_timers(struct control_thread *thread)
{
    struct stats *stats = &thread->daemon->stats;
    if (thread->now_ns >= thread->record_ns) {
        count_kernel_drops(thread);
        /* Follows the wall clock when that is set. */
        stats->unix_start_ns =
            clock_ns(CLOCK_REALTIME) - clock_ns(CLOCK_MONOTONIC) + thread->workers->start_ns;
        daemon_end_interval(thread->daemon, &thread->executor);
        thread->record_ns =
            (stats->interval_start_ns / stats->interval_ns + 1) * stats->interval_ns;
    }
    if (thread->now_ns >= thread->monitor_ns) {
        count_kernel_drops(thread);
        json_t *total = daemon_total_record(thread->daemon, &thread->executor);
        thread->monitor_ns = monitor_note(thread->monitor, total) - thread->workers->start_ns;
        json_decref(total);
    }
    if (thread->now_ns >= thread->watchdog_ns)
        execute(&thread->executor, do_nothing, NULL); /* never returns if the pipeline hangs */
}

static void take_turn(struct control_thread *thread)
{
    struct pollfd fds[WATCH_CONTROL + 2 * CONTROL_MAX_FDS] = {
        [WATCH_STOP] = {thread->workers->stop_fd, POLLIN},
        [WATCH_SIGNALS] = {thread->signal_fd, POLLIN},
        [WATCH_LOADER] = {thread->loader.done_fd, POLLIN},
        [WATCH_SERVICE] = {thread->service_fd, POLLIN},
    };
    struct pollfd *control_fds = fds + WATCH_CONTROL;
    size_t control_count = control_watch(thread->control, control_fds);
    size_t status_count = control_watch(thread->status_only, control_fds + control_count);

    read_clock(thread);
    int64_t until_ns = MIN(MIN(thread->record_ns, thread->monitor_ns),
                           MIN(thread->exchange_ns, thread->watchdog_ns));
    struct timespec timeout = ns_to_timespec(MAX(until_ns - thread->now_ns, 0));
    ppoll(fds, WATCH_CONTROL + control_count + status_count, &timeout, NULL);
    read_clock(thread);

    struct daemon *daemon = thread->daemon;
    run_timers(thread);
    thread->stopping |= fds[WATCH_STOP].revents != 0;
    if (fds[WATCH_SIGNALS].revents)
        take_signal(thread);
    if (fds[WATCH_LOADER].revents)
        finish_reload(thread);
    if (fds[WATCH_SERVICE].revents || thread->now_ns >= thread->exchange_ns)
        thread->exchange_ns =
            daemon->program->exchange(daemon->service, &thread->executor, thread->now_ns);
    control_serve(thread->control, control_fds, control_count);
    control_serve(thread->status_only, control_fds + control_count, status_count);
}

/* A real-time thread is never interrupted for one of its own priority, so the workers need more. */
static void give_way_to_workers(void)
{
    struct sched_param own = {0};
    int policy = 0;
    if (pthread_getschedparam(pthread_self(), &policy, &own) != 0 || own.sched_priority == 0)
        return;
    own.sched_priority--;
    pthread_setschedparam(pthread_self(), own.sched_priority > 0 ? SCHED_FIFO : SCHED_OTHER, &own);
}

static void *run_thread(void *argument)
{
    struct control_thread *thread = argument;
    struct queue_range queues = thread->daemon->config.queues;
    give_way_to_workers();
    thread->monitor = thread->control ? monitor_create(thread->workers) : NULL;
    thread->monitor_ns = thread->monitor ? 0 : NEVER_NS;
    service_manager_notify("READY=1");
    if (!thread->daemon->config.quiet)
        notice(queues.count > 1 ? "ready on queues %u-%u" : "ready on queue %u", queues.first,
               queue_range_last(queues));
    while (!thread->stopping)
        take_turn(thread);
    service_manager_notify("STOPPING=1");
    thread->executor.run(&thread->executor, NULL, NULL); /* no more steps will come */
    return NULL;
}

bool control_thread_start(struct control_thread *thread, struct error *error)
{
    thread->workers_executor = workers_executor(thread->workers);
    thread->executor = (struct executor){run_and_tell_watchdog, thread};
    thread->record_ns = thread->daemon->config.stats_interval_ns;
    thread->watchdog_period_ns = service_manager_watchdog_period_ns();
    thread->watchdog_ns = thread->watchdog_period_ns ? 0 : NEVER_NS;
    int cause = pthread_create(&thread->id, NULL, run_thread, thread);
    return cause == 0 || error_failure(error, "cannot start a thread: %s", strerror(cause));
}

void control_thread_join(struct control_thread *thread)
{
    pthread_join(thread->id, NULL);
}

void control_thread_end_run(struct control_thread *thread)
{
    thread->executor = *EXECUTOR_AT(thread->workers->now_ns);
    count_kernel_drops(thread);
    daemon_end_run(thread->daemon, thread->workers->now_ns);
}

static sigset_t our_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void control_thread_block_signals(void)
{
    sigset_t signals = our_signals();
    sigprocmask(SIG_BLOCK, &signals, NULL);
}

static bool open_events(struct control_thread *thread, struct error *error)
{
    sigset_t signals = our_signals();
    thread->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    thread->loader.done_fd = eventfd(0, EFD_CLOEXEC);
    return (thread->signal_fd >= 0 && thread->loader.done_fd >= 0) ||
           error_failure(error, "cannot start: %s", strerror(errno));
}

static bool open_control(struct control_thread *thread, const struct account *user,
                         struct error *error)
{
    const char *path = thread->daemon->config.control_path;
    if (!path)
        return true;
    thread->control = control_open(path, FOR_OWNER, user, take_request, thread, error);
    if (!thread->control || !user)
        return thread->control;

    snprintf(thread->status_path, sizeof thread->status_path, "%s" STATUS_SOCKET_SUFFIX, path);
    thread->status_only =
        control_open(thread->status_path, FOR_GROUP, user, take_status_request, thread, error);
    if (!thread->status_only)
        notice("warning: the group of '%s' cannot ask for the status: %s", user->name, error->text);
    return true;
}

struct control_thread *control_thread_open(struct workers *workers, const struct account *user,
                                           struct error *error)
{
    struct daemon *daemon = workers->daemon;
    struct control_thread *thread = xcalloc(1, sizeof *thread);
    thread->workers = workers;
    thread->loader.daemon = thread->daemon = daemon;
    thread->service_fd = -1;
    if (open_events(thread, error) && open_control(thread, user, error) &&
        daemon->program->connect(daemon->service, user, &thread->service_fd, error))
        return thread;
    control_thread_close(thread);
    return NULL;
}

void control_thread_close(struct control_thread *thread)
{
    if (!thread)
        return;
    while (thread->loader.count > 0)
        finish_reload(thread);
    monitor_destroy(thread->monitor);
    control_close(thread->status_only);
    control_close(thread->control);
    close(thread->loader.done_fd);
    close(thread->signal_fd);
    free(thread);
}
