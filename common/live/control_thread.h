/*
 * The control thread does all of a live daemon's work but moving packets: signals, control
 * requests, reloads, statistics, feedback and the watchdog. It reaches the pipeline only by steps
 * that the first worker runs for it. So however long it takes, packets do not wait.
 */
#ifndef PPV_CONTROL_THREAD_H
#define PPV_CONTROL_THREAD_H

#include "common/live/worker.h"

struct control_thread;

/* Before a queue is bound or a thread started: the signals that it takes then wait for it. */
void control_thread_block_signals(void);

/* Opens the daemon's sockets, and gives them to `user` unless that is NULL. */
struct control_thread *control_thread_open(struct workers *workers, const struct account *user,
                                           struct error *error);

/* It ends, and the first worker with it, once a signal says so or `stop_fd` is readable. */
bool control_thread_start(struct control_thread *thread, struct error *error);
void control_thread_join(struct control_thread *thread);

/* Once no packet moves any more: writes the last records. */
void control_thread_end_run(struct control_thread *thread);
/* Sees the reloads through that are still waiting, and closes the sockets. Takes NULL too. */
void control_thread_close(struct control_thread *thread);

#endif
