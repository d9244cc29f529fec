/* Runs a command at every boot: by a systemd unit, or else by cron. */
#ifndef PPV_BOOT_H
#define PPV_BOOT_H

#include "ctl/shape/command_line.h"

/* The files' names go on with the interface's stem. */
#define BOOT_UNIT_PREFIX "/etc/systemd/system/ppv-shape-"
#define BOOT_UNIT_SUFFIX ".service"
#define BOOT_CRON_PREFIX "/etc/cron.d/ppv-shape-"

struct boot_job {
    char path[64];
    bool by_systemd;
};

/* The job that this interface has or would have. Fails if nothing here would run one. */
bool boot_job_find(const char *stem, struct boot_job *job, struct error *error);
bool boot_job_install(const struct boot_job *job, const struct command_line *command,
                      struct error *error);
/* Sets `*found` if there was one. */
bool boot_job_remove(const char *stem, bool *found, struct error *error);

#endif
