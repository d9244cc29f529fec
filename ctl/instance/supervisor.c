/*
 * ppvctl run: the supervisor of an instance. The daemons are its children, and so is each look at
 * the rules, so that it never waits for anything that could hang.
 */
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/live/service_manager.h"
#include "ctl/cli/process.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/client.h"
#include "ctl/client/processes.h"
#include "ctl/firewall/firewall.h"
#include "ctl/instance/upkeep.h"

/* A daemon that hangs is replaced after WATCHDOG_NS, two ticks and the time that it takes to start.
 */
#define TICK_NS     (200 * NS_PER_MS)
#define WATCHDOG_NS (3 * NS_PER_S)
/* Between looks at the rules, and after a daemon has failed to start. */
#define PAUSE_NS (2 * NS_PER_S)
/* Of the pause, while attaching fails or does not last. */
#define MAX_DOUBLINGS 3
/* A large firewall is read less often, so that this takes only one part in so many of a core. */
#define UPKEEP_PARTS      25
#define MESSAGES_PER_TICK 64
#define MAX_LOG_BYTES     (256 << 10)
#define NICENESS          (-10)

struct run_options {
    const char *file;
    bool rules_only;
};

struct child {
    pid_t pid;      /* 0 if it does not run */
    int64_t due_ns; /* when it is to be started, or else killed */
    int channel;    /* a daemon's, for the messages of sd_notify(3) */
    bool ready;
};

struct supervisor {
    const struct run_options *options;
    struct description description;
    struct short_text path;
    int lock;
    sigset_t signals;
    struct child daemons[ROLES], upkeep;
    int64_t now_ns;
    unsigned setbacks; /* of the upkeep, in a row */
    bool settled;      /* all has worked once; until then a failure is final */
    bool stopping;     /* nothing is started any more */
    int exit_status;
};

static void note_failure(struct supervisor *supervisor, int status)
{
    if (supervisor->settled || supervisor->stopping)
        return;
    supervisor->stopping = true;
    supervisor->exit_status = WEXITSTATUS(status) == EXIT_USAGE ? EXIT_USAGE : EXIT_FAILURE;
}

static bool start_daemon(struct supervisor *supervisor, enum role role, struct error *error)
{
    struct child *daemon = &supervisor->daemons[role];
    struct command_line command = {0};
    int ends[2];
    description_refresh(&supervisor->description, supervisor->path.text);
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0)
        return error_errno(error, "cannot make a socket");
    setenv(NOTIFY_FD_VARIABLE, formatted("%d", ends[1]).text, 1);
    setenv("WATCHDOG_USEC", formatted("%d", (int)(WATCHDOG_NS / NS_PER_US)).text, 1);
    pid_t pid = 0;
    bool ok = description_command(&supervisor->description, role, &command, error) &&
              ((pid = process_start(command.words, STDERR_FILENO, ends[1])) > 0 ||
               error_errno(error, "cannot start a process"));
    unsetenv(NOTIFY_FD_VARIABLE);
    command_free(&command);
    close(ends[1]);
    if (ok)
        *daemon = (struct child){pid, supervisor->now_ns + CHANGE_TIMEOUT_NS, ends[0]};
    else
        close(ends[0]);
    return ok;
}

static void hear(struct supervisor *supervisor, struct child *daemon)
{
    char message[64];
    for (int i = 0; i < MESSAGES_PER_TICK && recv(daemon->channel, message, sizeof message, 0) > 0;
         i++) {
        if (!daemon->ready && supervisor->upkeep.pid == 0)
            supervisor->upkeep.due_ns = 0;
        daemon->ready = true;
        daemon->due_ns = supervisor->now_ns + WATCHDOG_NS;
    }
}

/* Returns whether it now does its work, or is not wanted. */
static bool tend_daemon(struct supervisor *supervisor, enum role role)
{
    struct child *daemon = &supervisor->daemons[role];
    const char *name = supervisor->description.name;
    bool wanted = !supervisor->options->rules_only && supervisor->description.of[role].count > 0;
    struct error error;
    int status = 0;
    if (daemon->pid > 0 && !supervisor->stopping)
        hear(supervisor, daemon);
    if (daemon->pid > 0 && waitpid(daemon->pid, &status, WNOHANG) > 0) {
        if (!supervisor->stopping && (daemon->ready || WIFSIGNALED(status)))
            notice("%s.%s has ended, and is replaced", name, role_names[role]);
        if (!daemon->ready)
            note_failure(supervisor, status);
        close(daemon->channel);
        *daemon = (struct child){0, supervisor->now_ns + (daemon->ready ? TICK_NS : PAUSE_NS)};
    } else if (daemon->pid > 0 && supervisor->now_ns >= daemon->due_ns) {
        notice("%s.%s hangs, and is killed", name, role_names[role]);
        kill(daemon->pid, SIGKILL);
        daemon->due_ns = NEVER_NS;
    } else if (daemon->pid == 0 && wanted && !supervisor->stopping &&
               supervisor->now_ns >= daemon->due_ns && !start_daemon(supervisor, role, &error)) {
        error_report(&error);
        note_failure(supervisor, 0);
        daemon->due_ns = supervisor->now_ns + PAUSE_NS;
    }
    return daemon->ready || !wanted;
}

static void start_upkeep(struct supervisor *supervisor)
{
    pid_t pid = fork();
    if (pid == 0) {
        setsid();
        setpriority(PRIO_PROCESS, 0, 0);
        _exit(upkeep(&supervisor->description, supervisor->path.text, supervisor->lock));
    }
    supervisor->upkeep =
        (struct child){MAX(pid, 0), supervisor->now_ns + (pid > 0 ? CHANGE_TIMEOUT_NS : PAUSE_NS)};
}

static void end_upkeep(struct supervisor *supervisor, int status, const struct rusage *used)
{
    int64_t cost_ns = (used->ru_utime.tv_sec + used->ru_stime.tv_sec) * NS_PER_S +
                      (used->ru_utime.tv_usec + used->ru_stime.tv_usec) * NS_PER_US;
    int64_t pause_ns = PAUSE_NS << MIN(supervisor->setbacks, MAX_DOUBLINGS);
    supervisor->setbacks = status == 0 ? 0 : supervisor->setbacks + 1;
    pause_ns = MAX(status == 0 ? PAUSE_NS : pause_ns, UPKEEP_PARTS * cost_ns);
    supervisor->upkeep = (struct child){0, supervisor->now_ns + pause_ns};
    /* `shape` attaches by itself, and has told the user of any failure. */
    if (status != 0 && WEXITSTATUS(status) != UPKEEP_IN_VAIN &&
        !description_is_shapes(&supervisor->description, supervisor->path.text))
        note_failure(supervisor, status);
    else if (!supervisor->settled)
        service_manager_notify("READY=1");
    supervisor->settled = true;
}

static void tend_rules(struct supervisor *supervisor, bool daemons_work)
{
    const struct child *child = &supervisor->upkeep;
    struct rusage used;
    int status = 0;
    if (child->pid > 0 && wait4(child->pid, &status, WNOHANG, &used) > 0) {
        end_upkeep(supervisor, status, &used);
    } else if (child->pid > 0 && (supervisor->stopping || supervisor->now_ns >= child->due_ns)) {
        kill(child->pid, SIGKILL);
        kill(-child->pid, SIGKILL); /* the programs that it has started */
    } else if (child->pid == 0 && daemons_work && !supervisor->stopping &&
               supervisor->now_ns >= child->due_ns) {
        start_upkeep(supervisor);
    }
}

static void signal_daemons(const struct supervisor *supervisor, int number)
{
    for (enum role role = 0; role < ROLES; role++) {
        if (supervisor->daemons[role].pid > 0)
            kill(supervisor->daemons[role].pid, number);
    }
}

/* Only its own log in the run folder, which is in memory. */
static void limit_log(const char *name)
{
    struct stat log, named;
    if (fstat(STDERR_FILENO, &log) == 0 && log.st_size > MAX_LOG_BYTES &&
        lstat(run_path(name, LOG_SUFFIX).text, &named) == 0 && named.st_ino == log.st_ino &&
        ftruncate(STDERR_FILENO, 0) == 0)
        notice("the log was full, and begins anew");
}

static bool has_lost_lock(const struct supervisor *supervisor)
{
    struct stat lock;
    return fstat(supervisor->lock, &lock) != 0 || lock.st_nlink == 0;
}

static void tend(struct supervisor *supervisor)
{
    bool daemons_work = true;
    if (!supervisor->stopping && has_lost_lock(supervisor)) {
        notice("its lock has been removed, so nobody could find it; it ends");
        supervisor->stopping = true;
    }
    for (enum role role = 0; role < ROLES; role++)
        daemons_work = tend_daemon(supervisor, role) && daemons_work;
    tend_rules(supervisor, daemons_work);
    limit_log(supervisor->description.name);
}

/* Time in which this process did not run does not count: the daemons may not have run either. */
static void take_turn(struct supervisor *supervisor)
{
    struct timespec tick = ns_to_timespec(TICK_NS);
    int64_t before_ns = clock_ns(CLOCK_MONOTONIC);
    int number = sigtimedwait(&supervisor->signals, NULL, &tick);
    int64_t slept_ns = clock_ns(CLOCK_MONOTONIC) - before_ns;
    supervisor->now_ns += MIN(slept_ns, 2 * TICK_NS);
    supervisor->stopping |= number == SIGTERM || number == SIGINT;
    if (number == SIGHUP)
        signal_daemons(supervisor, SIGHUP);
    tend(supervisor);
}

/* The rules go before the daemons, which pass what they hold. */
static bool stop(struct supervisor *supervisor, struct error *error)
{
    const char *name = supervisor->description.name;
    while (supervisor->upkeep.pid > 0)
        take_turn(supervisor);
    if (supervisor->options->rules_only)
        return true;
    bool ok = !lock_keeps_rules(supervisor->lock) || !supervisor->settled ||
              firewall_detach(name, false, &(bool){false}, error);
    signal_daemons(supervisor, SIGTERM);
    signal_daemons(supervisor, SIGCONT);
    for (enum role role = 0; role < ROLES; role++)
        supervisor->daemons[role].due_ns = supervisor->now_ns + WATCHDOG_NS;
    for (enum role role = 0; role < ROLES; role++) {
        while (supervisor->daemons[role].pid > 0)
            take_turn(supervisor);
    }
    /* Their user may be unable to remove their sockets. Without the lock, those may be another's.
     */
    return (has_lost_lock(supervisor) || instance_stop_daemons(name, &(bool){false}, error)) && ok;
}

static bool supervise(struct supervisor *supervisor, struct error *error)
{
    static const int heeded[] = {SIGTERM, SIGINT, SIGHUP, SIGCHLD, SIGPIPE};
    sigemptyset(&supervisor->signals);
    for (size_t i = 0; i < COUNT_OF(heeded); i++)
        sigaddset(&supervisor->signals, heeded[i]);
    sigprocmask(SIG_BLOCK, &supervisor->signals, NULL);
    signal(SIGCHLD, SIG_DFL);
    if (!supervisor->options->rules_only) {
        setpriority(PRIO_PROCESS, 0, NICENESS); /* which a container may forbid */
        if (!instance_stop_daemons(supervisor->description.name, &(bool){false}, error))
            return false;
    }
    for (tend(supervisor); !supervisor->stopping;)
        take_turn(supervisor);
    bool ok = stop(supervisor, error);
    if (!supervisor->exit_status)
        return ok;
    error_failure(error, "'%s' did not start", supervisor->description.name);
    error->exit_status = supervisor->exit_status;
    return false;
}

static bool run_run(void *given, struct operands operands, struct error *error)
{
    const struct run_options *options = given;
    if (operands.count != 1)
        return error_see_help(error, "run takes the name of one instance");
    const char *name = operands.words[0];
    if (!check_instance_name(name, error))
        return false;
    if (geteuid() != 0)
        return error_failure(error, "only root can run an instance; try sudo");
    struct supervisor supervisor = {options,
                                    {name},
                                    options->file
                                        ? formatted("%s", options->file)
                                        : formatted("/etc/ppv/%s" DESCRIPTION_SUFFIX, name)};
    /* It cannot wait for the folder: `shape` holds that, and waits for the shaper. */
    bool ok = run_folder_claim(0, error) &&
              description_read(&supervisor.description, supervisor.path.text, error) &&
              (supervisor.lock = instance_lock(name, error)) >= 0;
    run_folder_release();
    if (ok) {
        /* `shape` has made the lock's file, and the operator may have detached since. */
        ok = (description_is_shapes(&supervisor.description, supervisor.path.text) ||
              ftruncate(supervisor.lock, 0) == 0 || error_errno(error, "cannot empty its lock")) &&
             supervise(&supervisor, error);
        if (!has_lost_lock(&supervisor) && run_folder_claim(0, &(struct error){0}))
            unlink(run_path(name, LOCK_SUFFIX).text);
        run_folder_release();
    }
    description_free(&supervisor.description);
    return ok;
}

static const struct option_spec run_options[] = {
    {"file", "FILE", option_text, offsetof(struct run_options, file), NULL,
     "the instance's description (default /etc/ppv/NAME.conf)"},
    {"rules-only", NULL, option_flag, offsetof(struct run_options, rules_only), NULL,
     "leave the daemons, and detaching at the end, to a service manager"},
    {0},
};

const struct subcommand command_run = {
    .usage = "Usage: ppvctl run NAME [OPTION]...\n"
             "Start the daemons of an instance, attach them, and stay: replace a daemon that dies\n"
             "or hangs, and restore rules that have gone. SIGTERM or SIGINT undoes it all, and\n"
             "SIGHUP reloads the policy. If the first start fails, it exits.\n",
    .options = run_options,
    .values_bytes = sizeof(struct run_options),
    .examples = "  ppvctl run upload\n",
    .run = run_run,
};
