#include "common/daemon/stats_file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/guarded_open.h"
#include "common/system/log_writer.h"
#include "common/text/record.h"

/* At exit; within the 5 s that the service manager allows. */
#define PATIENCE_NS (2 * NS_PER_S)
/* Longer than any record. */
#define MAX_RECORD_BYTES 1000000
/* Two records are of one run if they agree this closely on when it started. */
#define SAME_START_S 0.02

static bool is_standard_output(const struct stats_file *file)
{
    return strcmp(file->path, "-") == 0;
}

static bool blame(const struct stats_file *file, struct error *error)
{
    return error_prefix(error, "cannot write statistics to %s", file->path);
}

static bool fail(const struct stats_file *file, int cause, struct error *error)
{
    error_failure(error, "%s", strerror(cause));
    return blame(file, error);
}

bool stats_file_open(struct stats_file *file, const char *path, const struct account *user,
                     struct error *error)
{
    file->path = path;
    if (!path)
        return true;
    if (is_standard_output(file)) {
        file->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        if (file->fd < 0)
            return fail(file, errno, error);
    } else {
        file->fd = guarded_open(path, O_WRONLY | O_CREAT | O_APPEND, user, error);
        if (file->fd < 0)
            return blame(file, error);
    }
    file->writer = log_writer_create(file->fd);
    return true;
}

/* The two ends of what a file holds already. */
struct old_records {
    json_t *first, *last; /* NULL where that line is no record */
    bool ends_in_mid_line;
};

static struct old_records read_old_records(int write_only_fd, off_t size)
{
    struct old_records old = {0};
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", write_only_fd);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return old;
    char *text = xcalloc(MAX_RECORD_BYTES, 1);
    ssize_t length = pread(fd, text, MAX_RECORD_BYTES, 0);
    if (length > 0)
        old.first = json_loadb(text, (size_t)length, JSON_DISABLE_EOF_CHECK, NULL);
    length = pread(fd, text, MAX_RECORD_BYTES, MAX(size - MAX_RECORD_BYTES, 0));
    if (length > 0) {
        const char *line_end = memrchr(text, '\n', (size_t)length - 1);
        const char *line = line_end ? line_end + 1 : text;
        old.last = json_loadb(line, (size_t)(text + length - line), 0, NULL);
        old.ends_in_mid_line = text[length - 1] != '\n';
    }
    free(text);
    close(fd);
    return old;
}

static double start_of_run_s(const json_t *record)
{
    return json_number_value(json_object_get(record, "unix_time_s")) -
           json_number_value(json_object_get(record, "time_s"));
}

/* A live run that ends in order leaves a file that holds that one run, and ends with its total. */
static bool tells_of_crash(struct old_records old)
{
    if (!json_object_get(old.first, "kernel_drops")) /* which only live records have */
        return false;
    const char *type = json_string_value(json_object_get(old.last, "type"));
    return !type || strcmp(type, "total") != 0 ||
           fabs(start_of_run_s(old.first) - start_of_run_s(old.last)) > SAME_START_S;
}

bool stats_file_begin(struct stats_file *file, bool live, struct error *error)
{
    struct stat status;
    file->live = live;
    if (!file->writer || is_standard_output(file) || fstat(file->fd, &status) != 0 ||
        !S_ISREG(status.st_mode))
        return true;
    struct old_records old =
        live ? read_old_records(file->fd, status.st_size) : (struct old_records){0};
    bool keep = tells_of_crash(old);
    json_decref(old.first);
    json_decref(old.last);
    if (!keep)
        return ftruncate(file->fd, 0) == 0 || fail(file, errno, error);
    notice("warning: %s holds the records of a run that crashed or was killed; adding to them",
           file->path);
    if (old.ends_in_mid_line)
        log_writer_put(file->writer, "");
    return true;
}

bool stats_file_start_thread(struct stats_file *file, struct error *error)
{
    return !file->writer || log_writer_start(file->writer) || fail(file, EAGAIN, error);
}

static bool check_losses(const struct stats_file *file, struct log_losses losses,
                         struct error *error)
{
    if (losses.first_errno != 0)
        return fail(file, losses.first_errno, error);
    if (losses.untaken == 0)
        return true;
    error_failure(error, "it has stopped taking them; records lost: %zu", losses.untaken);
    return blame(file, error);
}

void stats_file_write(struct stats_file *file, const json_t *record)
{
    if (!file->writer)
        return;
    char *line = record_format(record);
    log_writer_put(file->writer, line);
    free(line);

    struct error error;
    if (file->live && !file->warned &&
        !check_losses(file, log_writer_losses(file->writer), &error)) {
        notice("warning: %s", error.text);
        file->warned = true;
    }
}

bool stats_file_close(struct stats_file *file, struct error *error)
{
    return !file->writer || check_losses(file, log_writer_close(file->writer, PATIENCE_NS), error);
}
