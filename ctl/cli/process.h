/* Runs other programs, without a shell. */
#ifndef PPV_PROCESS_H
#define PPV_PROCESS_H

#include <sys/types.h>

#include "common/text/error.h"

/*
 * Fails unless it exits with 0; with a `system_error` if it could not be run. `argv` ends with
 * NULL. Its standard output and error, unless those are NULL, are to be freed in any case.
 */
bool process_run(char *const *argv, const char *input, char **output, char **remarks,
                 struct error *error);

/*
 * Starts a program that keeps nothing of ours: no terminal, no folder, no signal mask and no open
 * file but `output`, for both its streams, and `kept` unless that is -1. Returns -1 with errno.
 */
pid_t process_start(char *const *argv, int output, int kept);

/* Sets "PROGRAM failed: " and all that is in the open file `log`. Returns false. */
bool process_failure(const char *program, int log, struct error *error);

#endif
