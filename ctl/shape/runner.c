#include "ctl/shape/runner.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "ctl/cli/files.h"
#include "ctl/cli/process.h"
#include "ctl/client/client.h"
#include "ctl/client/processes.h"
#include "ctl/shape/quoting.h"
#include "ctl/shape/units.h"

#define POLL_MS 10

static struct short_text unit_path(const char *job, const char *instance)
{
    return formatted("/run/systemd/system/ppv-%s-%s.service", job, instance);
}

static bool has_unit(const char *instance)
{
    return systemd_is_usable() && file_exists(unit_path("shaper", instance).text);
}

bool runner_is_running(const char *instance)
{
    return has_unit(instance) || instance_is_supervised(instance);
}

static bool await_answer(const char *instance, pid_t child, int log, struct error *error)
{
    int64_t deadline_ns = clock_ns(CLOCK_MONOTONIC) + CHANGE_TIMEOUT_NS;
    while (waitpid(child, NULL, WNOHANG) == 0) {
        if (reply_came(client_status(shaper_socket(instance).text, error)))
            return true;
        if (clock_ns(CLOCK_MONOTONIC) > deadline_ns)
            return false;
        poll(NULL, 0, POLL_MS);
    }
    return process_failure("the shaper", log, error);
}

/* The shaper can write to the log, so that must never pass for a file of root's. */
static bool start_process(const char *instance, const struct command_line *supervisor,
                          struct error *error)
{
    struct short_text path = run_path(instance, LOG_SUFFIX);
    struct stat folder;
    int log = open(path.text, O_RDWR | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, 0640);
    if (log < 0 || stat(run_directory(), &folder) != 0 || fchown(log, folder.st_uid, -1) != 0)
        return error_errno(error, "%s", path.text);
    pid_t child = process_start(supervisor->words + PPVCTL_WORD, log, -1);
    bool ok = child > 0 ? await_answer(instance, child, log, error)
                        : error_errno(error, "cannot start a process");
    close(log);
    return ok;
}

static bool start_services(const struct description *description, struct command_line *supervisor,
                           bool runs, struct error *error)
{
    struct short_text shaper = unit_path("shaper", description->name);
    struct short_text rules = unit_path("rules", description->name);
    struct command_line command = {0};
    command_add(supervisor, "--rules-only");
    /* A `detach` must find the lock's file, even before the service has got that far. */
    close(file_open_own(run_path(description->name, LOCK_SUFFIX).text, O_CREAT, error));
    bool ok =
        description_command(description, ROLE_SHAPER, &command, error) &&
        shaper_unit_write(shaper.text, &command, error) &&
        rules_unit_write(rules.text, supervisor, error) &&
        systemctl("daemon-reload", NULL, error) &&
        (runs || systemctl("start", shaper.text, error)) &&
        description_attach(description, error) &&
        (instance_is_supervised(description->name) || systemctl("restart", rules.text, error));
    command_free(&command);
    return ok;
}

bool runner_start(const struct description *description, bool runs, struct error *error)
{
    const char *name = description->name;
    struct command_line supervisor = {0};
    bool ok =
        description_write(description, error) && command_add_ppvctl(&supervisor, "run", error);
    command_add_option(&supervisor, "file", run_path(name, DESCRIPTION_SUFFIX).text);
    command_add(&supervisor, "%s", name);
    if (runs ? has_unit(name) : systemd_is_usable())
        ok = ok && start_services(description, &supervisor, runs, error);
    else
        ok = ok && (runs || start_process(name, &supervisor, error)) &&
             description_attach(description, error);
    command_free(&supervisor);
    return ok;
}

bool runner_stop(const char *instance, bool *found, struct error *error)
{
    *found = *found || has_unit(instance);
    instance_keep_rules(instance, false);
    return (!systemd_is_usable() ||
            (unit_remove(unit_path("rules", instance).text, "stop", error) &&
             unit_remove(unit_path("shaper", instance).text, "stop", error))) &&
           instance_stop_supervisor(instance, found, error) &&
           instance_stop_daemons(instance, found, error) &&
           file_remove(run_path(instance, DESCRIPTION_SUFFIX).text, error) &&
           file_remove(run_path(instance, LOG_SUFFIX).text, error);
}
