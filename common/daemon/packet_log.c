#include "common/daemon/packet_log.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/random.h"
#include "common/packet/packet_csv.h"
#include "common/system/guarded_open.h"
#include "common/text/record.h"

#define HEADING PACKET_CSV_HEADING ",arrival_s,sojourn_ms,threshold,verdict,marked,class,flow\n"

/* The thread looks for rows this often, since waking it would cost each packet a system call. */
#define POLL_US 10000
/* At exit, the statistics may take as long again, and the service manager allows 5 s. */
#define PATIENCE_NS NS_PER_S

struct row {
    struct packet_cells cells;
    int64_t arrival_ns, sojourn_ns;
    float threshold;
    enum verdict verdict;
    bool marked;
    struct packet_names names;
};

struct packet_log {
    struct stage stage; /* takes no packets */
    const char *path;
    const int64_t *unix_start_ns;
    uint64_t one_in;
    struct random random;
    struct counter lost;

    bool has_thread;
    pthread_t thread;
    atomic_bool closing;
    atomic_size_t added, taken; /* rows, of which the ring holds the difference */
    atomic_int write_errno;
    struct row rows[PACKET_LOG_ROWS];
    struct csv_writer csv;
    char buffer[1 << 15]; /* its file's */
};

static bool blame(const char *path, struct error *error)
{
    return error_prefix(error, "cannot write the log to %s", path);
}

static bool fail(const char *path, int cause, struct error *error)
{
    error_failure(error, "%s", strerror(cause));
    return blame(path, error);
}

struct packet_log *packet_log_open(const char *path, uint64_t one_in, const struct account *user,
                                   const int64_t *unix_start_ns, struct error *error)
{
    bool is_standard = strcmp(path, "-") == 0;
    int fd = is_standard ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)
                         : guarded_open(path, O_WRONLY | O_CREAT, user, error);
    if (fd < 0 && !is_standard) {
        blame(path, error);
        return NULL;
    }
    FILE *file = fdopen(fd, "w");
    if (!file) {
        fail(path, errno, error);
        return NULL;
    }
    struct packet_log *log = xcalloc(1, sizeof *log);
    log->path = path;
    log->unix_start_ns = unix_start_ns;
    log->csv.file = file;
    setvbuf(file, log->buffer, _IOFBF, sizeof log->buffer);
    log->one_in = one_in;
    return log;
}

static void note_failure(struct packet_log *log)
{
    if (ferror_unlocked(log->csv.file) && log->write_errno == 0)
        log->write_errno = errno;
}

static void write_row(struct packet_log *log, const struct row *row)
{
    struct csv_writer *csv = &log->csv;
    csv_begin_row(csv, &row->cells, *log->unix_start_ns);
    csv_put_fixed(csv, row->arrival_ns, 9);
    csv_put_fixed(csv, row->sojourn_ns, 6);
    csv_put_value(csv, row->threshold);
    csv_put_word(csv, verdict_names[row->verdict]);
    csv_put_fixed(csv, row->marked, 0);
    csv_put_text(csv, row->names.class);
    csv_put_text(csv, row->names.flow);
    csv_end_row(csv);
    note_failure(log);
}

static void *run_thread(void *argument)
{
    struct packet_log *log = argument;
    for (;;) {
        bool is_last = log->closing;
        for (size_t end = log->added; log->taken < end; log->taken++)
            write_row(log, &log->rows[log->taken % PACKET_LOG_ROWS]);
        fflush(log->csv.file);
        note_failure(log);
        if (is_last)
            return NULL;
        usleep(POLL_US);
    }
}

static void begin_report(struct stage *stage, const struct report *report)
{
    struct packet_log *log = CONTAINER_OF(stage, struct packet_log, stage);
    /* Of what a failed stream held, at least one row is gone. */
    if (!log->has_thread && fflush(log->csv.file) != 0) {
        note_failure(log);
        log->lost.total++;
    }
    record_count(report->record, "log_rows_lost", counter_read(&log->lost, report));
}

bool packet_log_begin(struct packet_log *log, struct pipeline *pipeline, struct error *error)
{
    struct stat status;
    int fd = fileno(log->csv.file);
    if (strcmp(log->path, "-") != 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
        ftruncate(fd, 0) != 0)
        return fail(log->path, errno, error);
    fputs(HEADING, log->csv.file);

    log->stage.begin_report = begin_report;
    pipeline_connect(pipeline, (struct stage *[]){&log->stage, NULL});
    pipeline->is_logged = true;
    return true;
}

bool packet_log_start_thread(struct packet_log *log, struct error *error)
{
    int cause = pthread_create(&log->thread, NULL, run_thread, log);
    log->has_thread = cause == 0;
    return cause == 0 || fail(log->path, cause, error);
}

void packet_log_add(struct packet_log *log, struct packet *packet, enum verdict verdict)
{
    if (log->one_in > 1 && random_bits(&log->random) % log->one_in != 0)
        return;
    if (log->added - log->taken == PACKET_LOG_ROWS || log->write_errno != 0) {
        log->lost.total++;
        return;
    }
    struct row *row = &log->rows[log->added % PACKET_LOG_ROWS];
    row->cells = packet_cells_of(packet, log->stage.pipeline->now_ns);
    row->arrival_ns = packet->arrival_ns;
    row->sojourn_ns = packet->queue_delay_ns;
    row->threshold = packet->threshold;
    row->verdict = verdict;
    row->marked = packet->was_marked;
    pipeline_name_packet(log->stage.pipeline, packet, &row->names);
    if (log->has_thread)
        atomic_store_explicit(&log->added, log->added + 1, memory_order_release);
    else
        write_row(log, row);
}

/* A file that has stopped taking rows is given up, with what its stream still holds. */
static void end_thread(struct packet_log *log)
{
    log->closing = true;
    struct timespec deadline = ns_to_timespec(clock_ns(CLOCK_REALTIME) + PATIENCE_NS);
    if (pthread_timedjoin_np(log->thread, NULL, &deadline) == 0)
        return;
    pthread_cancel(log->thread);
    pthread_join(log->thread, NULL);
    __fpurge(log->csv.file);
    log->lost.total += (int64_t)MAX(log->added - log->taken, 1);
}

bool packet_log_close(struct packet_log *log, struct error *error)
{
    if (log->has_thread)
        end_thread(log);
    const char *path = log->path;
    long long lost = log->lost.total;
    int cause = log->write_errno;
    if (fclose(log->csv.file) != 0 && cause == 0)
        cause = errno;
    free(log);
    if (cause != 0)
        return fail(path, cause, error);
    if (lost == 0)
        return true;
    error_failure(error, "it was too slow, and at least %lld rows are lost", lost);
    return blame(path, error);
}
