#include "ctl/shape/runner.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/system/unix_socket.h"
#include "ctl/cli/files.h"
#include "ctl/cli/process.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"
#include "ctl/shape/systemd.h"

#define NICENESS         (-10)
#define STOP_PATIENCE_NS (5 * NS_PER_S)
#define POLL_MS          10
#define LOG_SUFFIX       ".shaper.log"

/* Less strict than ppv-shaper@.service, as the program and the policy may be anywhere. */
static const char unit_text[] =
    "[Unit]\n"
    "Description=Per Packet Value shaper\n"
    "Documentation=man:ppv-shaper(8)\n"
    "StartLimitIntervalSec=0\n"
    "\n[Service]\n"
    "Type=notify\n"
    "WatchdogSec=5\n"
    "TimeoutStopSec=5\n"
    "Restart=on-failure\n"
    "RestartSec=1\n"
    "Nice=-10\n"
    "NoNewPrivileges=yes\n"
    "ProtectSystem=full\n"
    "ProtectHome=read-only\n"
    "CapabilityBoundingSet=CAP_NET_ADMIN CAP_SETUID CAP_SETGID CAP_SETPCAP CAP_CHOWN "
    "CAP_DAC_OVERRIDE\n";

static struct short_text unit_path(const char *instance)
{
    return formatted("/run/systemd/system/ppv-shaper-%s.service", instance);
}

static bool has_unit(const char *instance)
{
    return systemd_is_usable() && file_exists(unit_path(instance).text);
}

/* It keeps nothing of ours: no terminal, no folder, no signal mask and no open file. */
static _Noreturn void become_shaper(const struct command_line *command, int log)
{
    sigset_t none;
    sigemptyset(&none);
    setsid();
    setpriority(PRIO_PROCESS, 0, NICENESS); /* which a container may forbid */
    unsetenv("NOTIFY_SOCKET");
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    closefrom(STDERR_FILENO + 1);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (chdir("/") == 0)
        execv(command->words[0], command->words);
    notice("%s: %s", command->words[0], strerror(errno));
    _exit(EXIT_FAILURE);
}

static bool await_answer(const char *instance, pid_t child, int log, struct error *error)
{
    int64_t deadline_ns = clock_ns(CLOCK_MONOTONIC) + CHANGE_TIMEOUT_NS;
    while (waitpid(child, NULL, WNOHANG) == 0) {
        if (reply_came(client_status(shaper_socket(instance).text, error)))
            return true;
        if (clock_ns(CLOCK_MONOTONIC) > deadline_ns) {
            kill(child, SIGKILL);
            return false;
        }
        poll(NULL, 0, POLL_MS);
    }
    return process_failure("the shaper", log, error);
}

static bool start_process(const char *instance, const struct command_line *command,
                          struct error *error)
{
    struct short_text path = run_path(instance, LOG_SUFFIX);
    int log = open(path.text, O_RDWR | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, 0640);
    if (log < 0)
        return error_errno(error, "%s", path.text);
    pid_t child = fork();
    if (child == 0)
        become_shaper(command, log);
    bool ok = child > 0 ? await_answer(instance, child, log, error)
                        : error_errno(error, "cannot start a process");
    close(log);
    return ok;
}

bool runner_start(const char *instance, const struct command_line *command, struct error *error)
{
    if (!systemd_is_usable())
        return start_process(instance, command, error);
    struct short_text unit = unit_path(instance);
    return unit_write(unit.text, unit_text, command, error) &&
           systemctl("start", basename(unit.text), error);
}

bool runner_update(const char *instance, const struct command_line *command, struct error *error)
{
    return !has_unit(instance) || unit_write(unit_path(instance).text, unit_text, command, error);
}

/* By the kernel's word, which it gives even if the daemon hangs. 0 if nobody listens. */
static pid_t listener_at(const char *path)
{
    struct sockaddr_un address;
    struct error ignored;
    struct ucred peer = {0};
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (unix_address(path, &address, &ignored) &&
        connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
    close(fd);
    return peer.pid;
}

/* A pidfd also tells of a process that has ended and that nobody has waited for. */
static bool ends_by(pid_t pid, int signal_number)
{
    struct pollfd process = {(int)syscall(SYS_pidfd_open, pid, 0), POLLIN};
    int64_t deadline_ns = clock_ns(CLOCK_MONOTONIC) + STOP_PATIENCE_NS;
    bool ended = kill(pid, signal_number) != 0 && errno == ESRCH;
    while (!ended && clock_ns(CLOCK_MONOTONIC) < deadline_ns)
        ended = poll(&process, 1, POLL_MS) > 0 || (kill(pid, 0) != 0 && errno == ESRCH);
    close(process.fd);
    return ended;
}

bool runner_stop(const char *instance, bool *found, struct error *error)
{
    struct short_text control = shaper_socket(instance);
    *found = *found || has_unit(instance) || file_exists(control.text);
    if (has_unit(instance) && !unit_remove(unit_path(instance).text, "stop", error))
        return false;
    pid_t pid = listener_at(control.text);
    if (pid > 0 && !ends_by(pid, SIGTERM) && !ends_by(pid, SIGKILL))
        return error_failure(error, "the shaper of %s, process %d, does not end", instance, pid);
    return file_remove(control.text, error) &&
           file_remove(run_path(basename(control.text), STATUS_SOCKET_SUFFIX).text, error) &&
           file_remove(run_path(instance, LOG_SUFFIX).text, error);
}
