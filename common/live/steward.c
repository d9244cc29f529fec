#include "common/live/steward.h"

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
#include "common/live/control.h"
#include "common/live/loader.h"
#include "common/live/lookout.h"
#include "common/live/service_manager.h"

#define WARNING_PERIOD_NS (10 * NS_PER_S)

enum watched {
    WATCH_STOP,
    WATCH_SIGNALS,
    WATCH_LOADER,
    WATCH_SERVICE,
    WATCH_CONTROL, /* both sockets, and their clients */
};

struct steward {
    struct crew *crew;
    struct daemon *daemon;
    struct gate gate;
    pthread_t thread;
    bool stopping;

    struct control *control, *status_only; /* either may be NULL */
    char status_path[PATH_MAX];
    struct loader loader;
    struct lookout *lookout; /* NULL if nobody can ask for the status */
    int signal_fd, service_fd;

    int64_t now_ns;
    int64_t record_ns, exchange_ns, lookout_ns;
    int64_t watchdog_ns, watchdog_period_ns;
    int64_t warning_ns, drops_warned_of;
};

static void read_clock(struct steward *steward)
{
    steward->now_ns = clock_ns(CLOCK_MONOTONIC) - steward->crew->start_ns;
}

/* No worker touches these two counters, so they need no gate. */
static void count_kernel_drops(struct steward *steward)
{
    struct counters *counters = &steward->daemon->stats.total;
    struct nfqueue_drops drops = {0};
    for (size_t i = 0; i < steward->crew->worker_count; i++) {
        struct nfqueue_drops own = nfqueue_kernel_drops(steward->crew->workers[i].queue);
        drops.queue_full += own.queue_full;
        drops.socket_overflow += own.socket_overflow;
    }
    counters->kernel_queue_full = drops.queue_full;
    counters->kernel_socket_overflow = drops.socket_overflow;

    int64_t fresh = drops.queue_full + drops.socket_overflow - steward->drops_warned_of;
    if (fresh == 0 || (steward->now_ns < steward->warning_ns && !steward->stopping))
        return;
    notice("warning: the kernel dropped %lld packets before they could be read; give the daemon "
           "more CPU or a larger --socket-buffer",
           (long long)fresh);
    steward->drops_warned_of += fresh;
    steward->warning_ns = steward->now_ns + WARNING_PERIOD_NS;
}

static void queue_reload(struct steward *steward, struct load_job job)
{
    struct error error;
    if (!loader_add(&steward->loader, job, &error)) {
        control_reply(steward->control, job.ticket, error_reply(&error));
        return;
    }
    char state[64];
    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%lld",
             (long long)(clock_ns(CLOCK_MONOTONIC) / NS_PER_US));
    service_manager_notify(state);
}

static void finish_reload(struct steward *steward)
{
    struct load_job *job = loader_await_first(&steward->loader);
    json_t *reply = reload_finish(steward->daemon, &job->reload, &steward->gate);
    if (json_is_false(json_object_get(reply, "ok")))
        notice("not reloaded, and running as before: %s", job->reload.error.text);
    else if (job->reload.path && !steward->daemon->config.quiet)
        notice("reloaded %s", job->reload.path);
#ifdef __GLIBC__
    /* Else the next to allocate, who may be a worker, would have to sort out all that was freed. */
    malloc_trim(0);
#endif
    if (!steward->stopping)
        service_manager_notify("READY=1");
    control_reply(steward->control, job->ticket, reply);
    loader_move_on(&steward->loader);
}

static json_t *answer(struct steward *steward, json_t *request)
{
    struct error error;
    if (request_is(request, "attachment"))
        return lookout_hear(steward->lookout, request, &error) ? json_pack("{sb}", "ok", true)
                                                               : error_reply(&error);
    count_kernel_drops(steward);
    json_t *reply = request_answer(steward->daemon, request, &steward->gate);
    if (request_is(request, "status"))
        lookout_report(steward->lookout, reply);
    return reply;
}

static void take_request(void *context, json_t *request, uint64_t ticket)
{
    struct steward *steward = context;
    struct load_job job = {.ticket = ticket};
    if (reload_from_request(steward->daemon, request, &job.reload))
        queue_reload(steward, job);
    else
        control_reply(steward->control, ticket, answer(steward, request));
}

static void take_status_request(void *context, json_t *request, uint64_t ticket)
{
    struct steward *steward = context;
    struct error refusal;
    error_usage(&refusal, "this socket answers only {\"command\": \"status\"}");
    control_reply(steward->status_only, ticket,
                  request_is(request, "status") ? answer(steward, request) : error_reply(&refusal));
}

static void take_signal(struct steward *steward)
{
    struct signalfd_siginfo signal;
    if (read(steward->signal_fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP)
        queue_reload(steward, (struct load_job){.reload.is_plain = true});
    else
        steward->stopping = true;
}

static void do_nothing(void *argument, int64_t now_ns)
{
    (void)argument;
    (void)now_ns;
}

static void run_timers(struct steward *steward)
{
    struct stats *stats = &steward->daemon->stats;
    if (steward->now_ns >= steward->record_ns) {
        count_kernel_drops(steward);
        /* Follows the wall clock when that is set. */
        stats->unix_start_ns =
            clock_ns(CLOCK_REALTIME) - clock_ns(CLOCK_MONOTONIC) + steward->crew->start_ns;
        daemon_end_interval(steward->daemon, &steward->gate);
        steward->record_ns =
            (stats->interval_start_ns / stats->interval_ns + 1) * stats->interval_ns;
    }
    if (steward->now_ns >= steward->lookout_ns) {
        count_kernel_drops(steward);
        json_t *total = daemon_total_record(steward->daemon, &steward->gate);
        steward->lookout_ns = lookout_note(steward->lookout, total) - steward->crew->start_ns;
        json_decref(total);
    }
    if (steward->now_ns >= steward->watchdog_ns) {
        gate_run(&steward->gate, do_nothing, NULL); /* never returns if the engine hangs */
        service_manager_notify("WATCHDOG=1");
        steward->watchdog_ns = steward->now_ns + steward->watchdog_period_ns;
    }
}

static void take_turn(struct steward *steward)
{
    struct pollfd fds[WATCH_CONTROL + 2 * CONTROL_MAX_FDS] = {
        [WATCH_STOP] = {steward->crew->stop_fd, POLLIN},
        [WATCH_SIGNALS] = {steward->signal_fd, POLLIN},
        [WATCH_LOADER] = {steward->loader.done_fd, POLLIN},
        [WATCH_SERVICE] = {steward->service_fd, POLLIN},
    };
    struct pollfd *control_fds = fds + WATCH_CONTROL;
    size_t control_count = control_watch(steward->control, control_fds);
    size_t status_count = control_watch(steward->status_only, control_fds + control_count);

    read_clock(steward);
    int64_t until_ns = MIN(MIN(steward->record_ns, steward->lookout_ns),
                           MIN(steward->exchange_ns, steward->watchdog_ns));
    struct timespec timeout = ns_to_timespec(MAX(until_ns - steward->now_ns, 0));
    ppoll(fds, WATCH_CONTROL + control_count + status_count, &timeout, NULL);
    read_clock(steward);

    struct daemon *daemon = steward->daemon;
    run_timers(steward);
    steward->stopping |= fds[WATCH_STOP].revents != 0;
    if (fds[WATCH_SIGNALS].revents)
        take_signal(steward);
    if (fds[WATCH_LOADER].revents)
        finish_reload(steward);
    if (fds[WATCH_SERVICE].revents || steward->now_ns >= steward->exchange_ns)
        steward->exchange_ns =
            daemon->program->exchange(daemon->service, &steward->gate, steward->now_ns);
    control_serve(steward->control, control_fds, control_count);
    control_serve(steward->status_only, control_fds + control_count, status_count);
}

/* A real-time thread is never interrupted for one of its own priority, so the workers need more. */
static void give_way_to_workers(void)
{
    struct sched_param own = {0};
    if (sched_getparam(0, &own) != 0 || own.sched_priority == 0)
        return;
    own.sched_priority--;
    sched_setscheduler(0, own.sched_priority > 0 ? SCHED_FIFO : SCHED_OTHER, &own);
}

static void *run_thread(void *argument)
{
    struct steward *steward = argument;
    struct queue_range queues = steward->daemon->config.queues;
    give_way_to_workers();
    steward->lookout = steward->control ? lookout_create(steward->crew) : NULL;
    steward->lookout_ns = steward->lookout ? 0 : NEVER_NS;
    service_manager_notify("READY=1");
    if (!steward->daemon->config.quiet)
        notice(queues.count > 1 ? "ready on queues %u-%u" : "ready on queue %u", queues.first,
               queue_range_last(queues));
    while (!steward->stopping)
        take_turn(steward);
    service_manager_notify("STOPPING=1");
    crew_close_gate(steward->crew);
    return NULL;
}

bool steward_start(struct steward *steward, struct error *error)
{
    steward->gate = crew_gate(steward->crew);
    steward->record_ns = steward->daemon->config.stats_interval_ns;
    steward->exchange_ns = steward->daemon->program->exchange ? 0 : NEVER_NS;
    steward->watchdog_period_ns = service_manager_watchdog_period_ns();
    steward->watchdog_ns = steward->watchdog_period_ns ? 0 : NEVER_NS;
    int cause = pthread_create(&steward->thread, NULL, run_thread, steward);
    return cause == 0 || error_failure(error, "cannot start a thread: %s", strerror(cause));
}

void steward_join(struct steward *steward)
{
    pthread_join(steward->thread, NULL);
}

void steward_end_run(struct steward *steward)
{
    steward->gate = *GATE_AT(steward->crew->now_ns);
    count_kernel_drops(steward);
    daemon_end_run(steward->daemon, steward->crew->now_ns);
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

void steward_block_signals(void)
{
    sigset_t signals = our_signals();
    sigprocmask(SIG_BLOCK, &signals, NULL);
}

static bool open_events(struct steward *steward, struct error *error)
{
    sigset_t signals = our_signals();
    steward->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    steward->loader.done_fd = eventfd(0, EFD_CLOEXEC);
    return (steward->signal_fd >= 0 && steward->loader.done_fd >= 0) ||
           error_failure(error, "cannot start: %s", strerror(errno));
}

static bool open_control(struct steward *steward, const struct account *user, struct error *error)
{
    const char *path = steward->daemon->config.control_path;
    if (!path)
        return true;
    steward->control = control_open(path, FOR_OWNER, user, take_request, steward, error);
    if (!steward->control || !user)
        return steward->control;

    snprintf(steward->status_path, sizeof steward->status_path, "%s" STATUS_SOCKET_SUFFIX, path);
    steward->status_only =
        control_open(steward->status_path, FOR_GROUP, user, take_status_request, steward, error);
    if (!steward->status_only)
        notice("warning: the group of '%s' cannot ask for the status: %s", user->name, error->text);
    return true;
}

struct steward *steward_open(struct crew *crew, const struct account *user, struct error *error)
{
    struct daemon *daemon = crew->daemon;
    struct steward *steward = xcalloc(1, sizeof *steward);
    steward->crew = crew;
    steward->loader.daemon = steward->daemon = daemon;
    steward->service_fd = -1;
    if (open_events(steward, error) && open_control(steward, user, error) &&
        (!daemon->program->connect ||
         daemon->program->connect(daemon->service, user, &steward->service_fd, error)))
        return steward;
    steward_close(steward);
    return NULL;
}

void steward_close(struct steward *steward)
{
    if (!steward)
        return;
    while (steward->loader.count > 0)
        finish_reload(steward);
    lookout_destroy(steward->lookout);
    control_close(steward->status_only);
    control_close(steward->control);
    close(steward->loader.done_fd);
    close(steward->signal_fd);
    free(steward);
}
