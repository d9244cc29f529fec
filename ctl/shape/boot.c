#include "ctl/shape/boot.h"

#include <glob.h>
#include <string.h>

#include "ctl/cli/files.h"
#include "ctl/shape/quoting.h"
#include "ctl/shape/units.h"

#define JOB_NAME  "ppv-shape-"
#define UNIT_PATH "/etc/systemd/system/" JOB_NAME "%s.service"
#define CRON_PATH "/etc/cron.d/" JOB_NAME "%s"

/* The rules must be the last of their chains, so it waits for the firewalls. */
static const char unit_text[] =
    "[Unit]\n"
    "Description=Per Packet Value shaping of a line\n"
    "Documentation=man:ppvctl(8)\n"
    "After=network.target nftables.service netfilter-persistent.service ufw.service "
    "firewalld.service docker.service\n"
    "StartLimitIntervalSec=0\n"
    "\n[Install]\n"
    "WantedBy=multi-user.target\n"
    "\n[Service]\n"
    "Type=oneshot\n"
    "Restart=on-failure\n"
    "RestartSec=10\n"
    "ExecStart=";

bool boot_job_is_possible(struct error *error)
{
    if (!in_network_of_init())
        return error_usage(error, "this network namespace does not outlast a reboot");
    bool has_cron = file_exists("/etc/cron.d") &&
                    (file_exists("/usr/sbin/cron") || file_exists("/usr/sbin/crond"));
    return systemd_is_usable() || has_cron ||
           error_usage(error,
                       "this machine has neither systemd nor cron; leave the option out, and "
                       "put the command with --early in a script that runs at boot");
}

struct short_text boot_job_path(const char *stem)
{
    return formatted(systemd_is_usable() ? UNIT_PATH : CRON_PATH, stem);
}

bool boot_job_install(const char *stem, const struct command_line *command, struct error *error)
{
    struct short_text job = boot_job_path(stem);
    if (!systemd_is_usable())
        return command_store(command, FOR_CRON, job.text, "@reboot root ", error);
    bool is_new = !file_exists(job.text);
    if (command_store(command, FOR_SYSTEMD, job.text, unit_text, error) &&
        systemctl("daemon-reload", NULL, error) && systemctl("enable", job.text, error))
        return true;
    if (is_new)
        unit_remove(job.text, "disable", &(struct error){0});
    return false;
}

void boot_jobs_list(struct command_line *stems)
{
    glob_t files = {0};
    glob(formatted(UNIT_PATH, "*").text, 0, NULL, &files);
    glob(formatted(CRON_PATH, "*").text, GLOB_APPEND, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc && in_network_of_init(); i++) {
        const char *stem = file_name(files.gl_pathv[i]) + strlen(JOB_NAME);
        command_add(stems, "%.*s", (int)strcspn(stem, "."), stem);
    }
    globfree(&files);
}

bool boot_job_remove(const char *stem, bool *found, struct error *error)
{
    if (!in_network_of_init())
        return true; /* a job of this name is about another namespace's interface */
    struct short_text unit = formatted(UNIT_PATH, stem), table = formatted(CRON_PATH, stem);
    if (file_exists(unit.text))
        systemctl("stop", unit.text, &(struct error){0}); /* it may be waiting to try again */
    *found = *found || file_exists(unit.text) || file_exists(table.text);
    return unit_remove(unit.text, "disable", error) && file_remove(table.text, error);
}
