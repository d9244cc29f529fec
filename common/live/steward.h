/*
 * The steward does all of a live daemon's work but moving packets: signals, control requests,
 * reloads, statistics, feedback and the watchdog. It has a thread of its own, and reaches the
 * engine only through the crew's gate. So however long it takes, packets do not wait.
 */
#ifndef PPV_STEWARD_H
#define PPV_STEWARD_H

#include "common/live/worker.h"

struct steward;

/* Before a queue is bound or a thread started: the signals that it takes then wait for it. */
void steward_block_signals(void);

/* Opens the daemon's sockets, and gives them to `user` unless that is NULL. */
struct steward *steward_open(struct crew *crew, const struct account *user, struct error *error);

/* Its thread closes the crew's gate and ends, once a signal says so or `stop_fd` is readable. */
bool steward_start(struct steward *steward, struct error *error);
void steward_join(struct steward *steward);

/* Once no packet moves any more: writes the last records. */
void steward_end_run(struct steward *steward);
/* Sees the reloads through that are still waiting, and closes the sockets. Takes NULL too. */
void steward_close(struct steward *steward);

#endif
