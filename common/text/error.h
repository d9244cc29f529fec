/* Errors as values: the function that fails says why, and its callers add where. */
#ifndef PPV_ERROR_H
#define PPV_ERROR_H

#include <stdio.h>

#include "common/base/base.h"

/* With this in its environment, a daemon that refuses to start also prints why as JSON. */
#define JSON_ERRORS_VARIABLE "PPV_JSON_ERRORS"

/* The text is for people. Code decides by the other fields, which outlast what callers add. */
struct error {
    int exit_status;   /* EXIT_USAGE or EXIT_FAILURE */
    int system_error;  /* the errno behind it, or 0 */
    bool see_help;     /* a program's --help would tell more */
    uint32_t identity; /* equal if the same failure happens again */
    char option[32];   /* the one to blame, without its dashes, or "" */
    struct error_place {
        size_t line;                    /* 0 for the whole file */
        size_t file_bytes, total_bytes; /* of "FILE" and "FILE:LINE: "; 0 without a place */
    } place;                            /* with which the text begins */
    char text[1024]; /* valid UTF-8 without control characters, whatever it quotes */
};

/* All of these return false, so that `return error_usage(...)` ends a function that failed. */
bool error_usage(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
bool error_failure(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* A usage error with `see_help`. */
bool error_see_help(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* A failure that ends in ": " and the words for errno. */
bool error_errno(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* A usage error of only the words for errno, about a file that the caller names with error_at. */
bool error_unreadable(struct error *error);
/* A usage error: this build cannot do `what`, since it lacks that feature of features.mk. */
bool error_left_out(struct error *error, const char *what, const char *feature);
/* Puts "FILE:LINE: " in front of the text, or "FILE: " for line 0. */
bool error_at(struct error *error, const char *file, size_t line);
/* Sets `option`, and leaves the text alone. */
bool error_blame_option(struct error *error, const char *name);
/* Puts "CONTEXT: " in front of the text. */
bool error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
bool error_append(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * Sets "unknown WHAT 'WORD'" and then names the nearest of `known`, or else lists them.
 */
bool error_unknown(struct error *error, const char *what, const char *word,
                   const char *const *known, size_t known_count);

/* What a program says after the text: " (see --help)", or "". */
const char *error_hint(const struct error *error);
/* Prints "PROGRAM: TEXT" and the hint on standard error and returns the exit status. */
int error_report(const struct error *error);

/* Prints "PROGRAM: MESSAGE" on standard error. */
void notice(const char *format, ...) PRINTF_LIKE(1, 2);

/* Gives those lines, without their ends, to `sink`; NULL undoes it. Not while others print. */
typedef void notice_sink(void *context, const char *line);
void notice_redirect(notice_sink *sink, void *context);
/* Writes this thread's messages, without the program's name, to `stream`; NULL undoes it. */
void notice_capture(FILE *stream);

/* Replaces control characters and bytes that are not UTF-8 with '?'. */
void make_printable(char *text);

#endif
