/*
 * A worker moves the packets of one queue. With several queues, the workers read and answer side
 * by side, which is where the time goes, and take turns at the one engine. So a flow has one quota
 * and the link one rate, whichever queues their packets come through.
 */
#ifndef PPV_WORKER_H
#define PPV_WORKER_H

#include <poll.h>
#include <pthread.h>

#include "common/daemon/daemon.h"
#include "common/live/nfqueue.h"

/* What the workers share. */
struct crew {
    struct daemon *daemon;
    int64_t start_ns; /* on the monotonic clock; all other times count from it */
    int stop_fd;      /* readable once the threads are to end */

    pthread_mutex_t lock; /* over `now_ns`, the daemon and its engine */
    int64_t now_ns;
};

struct worker {
    struct crew *crew;
    struct nfqueue *queue;
    int64_t woke_ns;
    int64_t departure_ns, last_departure_ns;

    int64_t window_start_ns, window_packets;
    bool busy;            /* packets come so often that they are left to gather */
    int64_t next_read_ns; /* while busy */

    pthread_t thread;
    bool has_thread, failed;
    struct error error;
};

/* Sleeps until the worker has something to do, one of `fds` is ready, or `until_ns`. Fills fds[0].
 */
void worker_await(struct worker *worker, struct pollfd *fds, size_t count, int64_t until_ns);
/* Takes what has come, runs the engine and sends the verdicts. */
bool worker_turn(struct worker *worker, bool readable);
/* Takes the crew's lock, and brings its clock and the engine up to date. */
void worker_lock(struct worker *worker);
/* Notes when the engine is next due, gives up the lock, and sends the verdicts. */
bool worker_unlock(struct worker *worker);

/* Runs the worker on a thread of its own until `stop_fd` is readable; a failure makes it so. */
bool worker_start(struct worker *worker, struct error *error);
void worker_join(struct worker *worker);

/* Once no thread runs: passes whatever is unread. Returns the number of messages, or -1. */
int worker_pass_unread(struct worker *worker);

#endif
