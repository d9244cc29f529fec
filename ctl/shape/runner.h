/*
 * Starts and stops the shaper of an instance. Under systemd it is a service, which is restarted if
 * it dies or hangs. Elsewhere it is a process in the background, with a log in the run folder.
 */
#ifndef PPV_RUNNER_H
#define PPV_RUNNER_H

#include "ctl/shape/command_line.h"

/* Returns when the shaper answers on its socket. After a failure, `runner_stop` cleans up. */
bool runner_start(const char *instance, const struct command_line *command, struct error *error);
/* After a change to the running shaper: the command with which it is to be restarted. */
bool runner_update(const char *instance, const struct command_line *command, struct error *error);
/* Returns when it has ended, having passed what it held. Sets `*found` if there was one. */
bool runner_stop(const char *instance, bool *found, struct error *error);

#endif
