/* Runs another program to its end, without a shell. */
#ifndef PPV_PROCESS_H
#define PPV_PROCESS_H

#include "common/text/error.h"

struct process_result {
    int exit_status;          /* not 0 after a signal either */
    char *output, *complaint; /* its standard output and error */
};

/* Fails only if it could not be run, and then leaves nothing to free. `argv` ends with NULL. */
bool process_run(char *const *argv, const char *input, struct process_result *result,
                 struct error *error);
void process_result_free(struct process_result *result);

/* Sets "PROGRAM failed: " and its complaint, on one line. Returns false. */
bool process_failure(const char *program, const char *complaint, struct error *error);

/* All that is in an open file, as a text to be freed. */
char *read_whole_file(int fd);

#endif
