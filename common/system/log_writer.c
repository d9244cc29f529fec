#include "common/system/log_writer.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"

/* How long a caller waits for its line, when none is waiting before it. */
#define PROMPT_NS (100 * NS_PER_MS)

struct line {
    struct line *next;
    size_t length;
    char text[];
};

struct log_writer {
    int fd;
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t changed;
    struct line *first, *last; /* the first is being written */
    size_t waiting_lines, waiting_bytes;
    struct log_losses losses;
    bool closing;
    bool abandoned; /* closed during a write that hangs: the thread cleans up if it returns */
};

struct log_writer *log_writer_create(int fd)
{
    struct log_writer *writer = xcalloc(1, sizeof *writer);
    *writer = (struct log_writer){.fd = fd, .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&writer->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    return writer;
}

static void drop_first(struct log_writer *writer)
{
    struct line *line = writer->first;
    writer->first = line->next;
    writer->waiting_lines--;
    writer->waiting_bytes -= line->length;
    free(line);
}

/* Returns 0, or the errno of closing the file. */
static int destroy(struct log_writer *writer)
{
    while (writer->first)
        drop_first(writer);
    int cause = close(writer->fd) == 0 ? 0 : errno;
    pthread_cond_destroy(&writer->changed);
    free(writer);
    return cause;
}

/* Returns 0 or an errno. */
static int write_whole(int fd, const struct line *line)
{
    for (size_t done = 0; done < line->length;) {
        ssize_t count = write(fd, line->text + done, line->length - done);
        if (count >= 0)
            done += (size_t)count;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){fd, POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

/* Under the lock, which it gives up meanwhile. */
static void write_first(struct log_writer *writer)
{
    const struct line *line = writer->first;
    pthread_mutex_unlock(&writer->lock);
    int cause = write_whole(writer->fd, line);
    pthread_mutex_lock(&writer->lock);
    if (writer->losses.first_errno == 0)
        writer->losses.first_errno = cause;
    drop_first(writer);
    pthread_cond_broadcast(&writer->changed);
}

static void *run_thread(void *argument)
{
    struct log_writer *writer = argument;
    pthread_mutex_lock(&writer->lock);
    while (!writer->abandoned && (writer->first || !writer->closing)) {
        if (writer->first)
            write_first(writer);
        else
            pthread_cond_wait(&writer->changed, &writer->lock);
    }
    bool abandoned = writer->abandoned;
    pthread_mutex_unlock(&writer->lock);
    if (abandoned)
        destroy(writer);
    return NULL;
}

bool log_writer_start(struct log_writer *writer)
{
    writer->has_thread = pthread_create(&writer->thread, NULL, run_thread, writer) == 0;
    return writer->has_thread;
}

/* Under the lock. False if the time ran out before a line was written. */
static bool await_progress(struct log_writer *writer, int64_t patience_ns)
{
    struct timespec deadline = ns_to_timespec(clock_ns(CLOCK_MONOTONIC) + patience_ns);
    size_t before = writer->waiting_lines;
    while (writer->waiting_lines >= before &&
           pthread_cond_timedwait(&writer->changed, &writer->lock, &deadline) == 0)
        continue;
    return writer->waiting_lines < before;
}

static void add_line(struct log_writer *writer, const char *text)
{
    size_t length = strlen(text) + 1;
    struct line *line = xcalloc(1, sizeof *line + length);
    line->length = length;
    memcpy(line->text, text, length);
    line->text[length - 1] = '\n';
    *(writer->first ? &writer->last->next : &writer->first) = line;
    writer->last = line;
    writer->waiting_lines++;
    writer->waiting_bytes += length;
    pthread_cond_broadcast(&writer->changed);
}

void log_writer_put(struct log_writer *writer, const char *line)
{
    pthread_mutex_lock(&writer->lock);
    if (writer->waiting_bytes >= MAX_WAITING_BYTES) {
        writer->losses.untaken++;
    } else {
        add_line(writer, line);
        if (!writer->has_thread)
            write_first(writer);
        else if (writer->waiting_lines == 1)
            await_progress(writer, PROMPT_NS);
    }
    pthread_mutex_unlock(&writer->lock);
}

struct log_losses log_writer_losses(struct log_writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    struct log_losses losses = writer->losses;
    pthread_mutex_unlock(&writer->lock);
    return losses;
}

struct log_losses log_writer_close(struct log_writer *writer, int64_t patience_ns)
{
    pthread_mutex_lock(&writer->lock);
    while (writer->first && await_progress(writer, patience_ns))
        continue;
    struct log_losses losses = writer->losses;
    losses.untaken += writer->waiting_lines;
    bool abandoned = writer->abandoned = writer->first != NULL;
    writer->closing = true;
    if (abandoned)
        pthread_detach(writer->thread);
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    if (abandoned)
        return losses;

    if (writer->has_thread)
        pthread_join(writer->thread, NULL);
    int cause = destroy(writer);
    losses.first_errno = losses.first_errno ? losses.first_errno : cause;
    return losses;
}
