/*
 * A worker moves the packets of one queue. With several queues, the workers read and answer side
 * by side, which is where the time goes, and take turns at the one pipeline. So a flow has one
 * quota and the link one rate, whichever queues their packets come through.
 */
#ifndef PPV_WORKER_H
#define PPV_WORKER_H

#include <pthread.h>
#include <semaphore.h>

#include "common/daemon/daemon.h"
#include "common/live/nfqueue.h"

struct worker {
    struct workers *workers;
    struct nfqueue *queue;
    int64_t woke_ns;
    int64_t departure_ns, last_departure_ns;

    int64_t window_start_ns, window_packets;
    bool busy;            /* packets come so often that they are left to gather */
    int64_t next_read_ns; /* while busy */
    unsigned full_reads;  /* in a row */

    pthread_t thread;
    bool has_thread, failed;
    struct error error;
};

/* What the workers share. */
struct workers {
    struct daemon *daemon;
    int64_t start_ns; /* on the monotonic clock; all other times count from it */
    int stop_fd;      /* readable once the threads are to end */

    pthread_mutex_t lock; /* over `now_ns`, the daemon and its pipeline */
    int64_t now_ns;

    /* The first also runs the control thread's steps. The last may be the segmenter's. */
    struct worker each[MAX_QUEUES + 1];
    size_t count;
    int call_fd; /* readable when `call` has been set */
    const struct step_call *_Atomic call;
    sem_t call_done;
};

/*
 * An executor for one thread that is no worker. Its steps are run by the first worker, between two
 * turns. So that thread never holds the lock, and packets cannot come to wait for it. A step of
 * NULL says that no more will come.
 */
struct executor workers_executor(struct workers *workers);

/* Runs the first worker on this thread until no more steps will come. A failure makes `stop_fd`
 * readable. */
void worker_lead(struct worker *worker);

/* Runs another on a thread of its own until `stop_fd` is readable; a failure makes it so. */
bool worker_start(struct worker *worker, struct error *error);
void worker_join(struct worker *worker);

/* Once no thread runs: passes whatever is unread. Returns the number of messages, or -1. */
int worker_pass_unread(struct worker *worker);

#endif
