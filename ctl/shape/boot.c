#include "ctl/shape/boot.h"

#include <string.h>

#include "ctl/cli/files.h"
#include "ctl/shape/systemd.h"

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
    "RestartSec=10\n";

static struct boot_job job_for(const char *stem, bool by_systemd)
{
    struct boot_job job = {.by_systemd = by_systemd};
    snprintf(job.path, sizeof job.path,
             by_systemd ? BOOT_UNIT_PREFIX "%s" BOOT_UNIT_SUFFIX : BOOT_CRON_PREFIX "%s", stem);
    return job;
}

bool boot_job_find(const char *stem, struct boot_job *job, struct error *error)
{
    *job = job_for(stem, systemd_is_usable());
    if (!in_network_of_init())
        return error_usage(error, "this network namespace does not outlast a reboot");
    bool has_cron = file_exists("/etc/cron.d") &&
                    (file_exists("/usr/sbin/cron") || file_exists("/usr/sbin/crond"));
    return job->by_systemd || has_cron ||
           error_usage(error,
                       "this machine has neither systemd nor cron; leave the option out, and "
                       "put the command in a script that runs at boot");
}

bool boot_job_install(const struct boot_job *job, const struct command_line *command,
                      struct error *error)
{
    if (!job->by_systemd)
        return command_store(command, FOR_CRON, job->path, "", error);
    bool is_new = !file_exists(job->path);
    if (unit_write(job->path, unit_text, command, error) &&
        systemctl("enable", basename(job->path), error))
        return true;
    struct error ignored;
    if (is_new)
        unit_remove(job->path, "disable", &ignored);
    return false;
}

bool boot_job_remove(const char *stem, bool *found, struct error *error)
{
    if (!in_network_of_init())
        return true; /* a job of this name is about another namespace's interface */
    struct boot_job unit = job_for(stem, true), table = job_for(stem, false);
    struct error ignored;
    if (file_exists(unit.path))
        systemctl("stop", basename(unit.path), &ignored); /* it may be waiting to try again */
    *found = *found || file_exists(unit.path) || file_exists(table.path);
    return unit_remove(unit.path, "disable", error) && file_remove(table.path, error);
}
