/*
 * Writes lines to a file that may stop taking them: a pipe that nobody reads, or a disk that hangs.
 * With its thread, lines wait in memory meanwhile, up to a limit, and whoever gives them goes on.
 */
#ifndef PPV_LOG_WRITER_H
#define PPV_LOG_WRITER_H

#include "common/base/base.h"

#define MAX_WAITING_BYTES 16000000

struct log_losses {
    int first_errno; /* of a write that failed; 0 if none has */
    size_t untaken;  /* lines given up because the file did not take them in time */
};

struct log_writer;

/* Takes over `fd`. Until its thread is started, each line is written by the call that gives it. */
struct log_writer *log_writer_create(int fd);
bool log_writer_start(struct log_writer *writer);

/* Adds the line end. If the file is keeping up, the line is in it when this returns. */
void log_writer_put(struct log_writer *writer, const char *line);
struct log_losses log_writer_losses(struct log_writer *writer);

/* Waits for as long as the file takes a line in every `patience_ns`. */
struct log_losses log_writer_close(struct log_writer *writer, int64_t patience_ns);

#endif
