/* Runs a command at every boot: by a systemd unit, or else by cron. */
#ifndef PPV_BOOT_H
#define PPV_BOOT_H

#include "ctl/cli/text_buffer.h"
#include "ctl/shape/command_line.h"

/* The files' names go on with the interface's stem. */
#define BOOT_UNIT_PREFIX "/etc/systemd/system/ppv-shape-"
#define BOOT_UNIT_SUFFIX ".service"
#define BOOT_CRON_PREFIX "/etc/cron.d/ppv-shape-"

/* Fails if nothing here would run a job. */
bool boot_job_is_possible(struct error *error);
/* The file that this interface's job has, or would have. */
struct short_text boot_job_path(const char *stem);
bool boot_job_install(const char *stem, const struct command_line *command, struct error *error);
/* Sets `*found` if there was one. */
bool boot_job_remove(const char *stem, bool *found, struct error *error);

#endif
