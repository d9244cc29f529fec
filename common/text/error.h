/* Errors as values: the function that fails says why, and its callers add where. */
#ifndef PPV_ERROR_H
#define PPV_ERROR_H

#include <stdio.h>

#include "common/base/base.h"

struct error {
    int exit_status; /* EXIT_USAGE or EXIT_FAILURE */
    char text[1024]; /* valid UTF-8 without control characters, whatever it quotes */
};

/* All of these return false, so that `return error_usage(...)` ends a function that failed. */
bool error_usage(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
bool error_failure(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "CONTEXT: " in front of the text. */
bool error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
bool error_append(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * Sets "unknown WHAT 'WORD'" and then names the nearest of `known`, or else lists them.
 */
bool error_unknown(struct error *error, const char *what, const char *word,
                   const char *const *known, size_t known_count);

/* Prints "PROGRAM: TEXT" on standard error and returns the exit status. */
int error_report(const struct error *error);

/* Prints "PROGRAM: MESSAGE" on standard error. */
void notice(const char *format, ...) PRINTF_LIKE(1, 2);

/* Gives those lines, without their ends, to `sink` instead; NULL undoes it. Not while others print.
 */
typedef void notice_sink(void *context, const char *line);
void notice_redirect(notice_sink *sink, void *context);
/* Writes this thread's messages, without the program's name, to `stream`; NULL undoes it. */
void notice_capture(FILE *stream);

/* Replaces control characters and bytes that are not UTF-8 with '?'. */
void make_printable(char *text);

#endif
