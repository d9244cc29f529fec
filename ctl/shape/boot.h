/* Runs a command at every boot: by a systemd unit, or else by cron. */
#ifndef PPV_BOOT_H
#define PPV_BOOT_H

#include "ctl/cli/command_line.h"
#include "ctl/cli/text_buffer.h"

/* Fails if nothing here would run a job. */
bool boot_job_is_possible(struct error *error);
/* The file that this interface's job has, or would have. */
struct short_text boot_job_path(const char *stem);
bool boot_job_install(const char *stem, const struct command_line *command, struct error *error);
/* Adds the stem of each interface that has one. */
void boot_jobs_list(struct command_line *stems);
/* Sets `*found` if there was one. */
bool boot_job_remove(const char *stem, bool *found, struct error *error);

#endif
