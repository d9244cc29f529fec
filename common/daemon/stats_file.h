/* The file of --stats: one record a line. A record that cannot be written stops nothing. */
#ifndef PPV_STATS_FILE_H
#define PPV_STATS_FILE_H

#include <jansson.h>

#include "common/system/account.h"

/* Starts as all zeros, which is no file: records then go nowhere. */
struct stats_file {
    const char *path;
    int fd; /* the writer's */
    struct log_writer *writer;
    bool live, warned;
};

/*
 * Changes nothing in the file yet. `path` may be NULL, or "-" for standard output. `user` is whom
 * the daemon is going to become, or NULL.
 */
bool stats_file_open(struct stats_file *file, const char *path, const struct account *user,
                     struct error *error);
/* Empties it. But a live daemon keeps the records of a run that crashed, and adds to them. */
bool stats_file_begin(struct stats_file *file, bool live, struct error *error);
/* From now on a thread writes the records, so a file that hangs holds nobody up. */
bool stats_file_start_thread(struct stats_file *file, struct error *error);

void stats_file_write(struct stats_file *file, const json_t *record);
/* Fails if any record could not be written. */
bool stats_file_close(struct stats_file *file, struct error *error);

#endif
