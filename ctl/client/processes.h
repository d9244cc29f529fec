/*
 * The processes of an instance, and the proof that they are ours. The daemons' user owns the run
 * folder, so a socket or a process id in it proves nothing.
 *
 *  - The supervisor holds a lock on NAME.lock, which only root can open.
 *  - A daemon reads a queue of this network namespace, which takes CAP_NET_ADMIN, and has the
 *    instance's socket as its --control.
 *
 * The kernel tells both, also of a process that hangs.
 */
#ifndef PPV_PROCESSES_H
#define PPV_PROCESSES_H

#include "common/daemon/queue_range.h"
#include "ctl/cli/command_line.h"
#include "ctl/cli/text_buffer.h"

/* Makes this process the instance's supervisor. Returns the lock's file, or -1. */
int instance_lock(const char *name, struct error *error);
bool instance_is_supervised(const char *name);

/* A supervisor looks after the rules while its lock's file is empty, and else leaves them alone. */
bool lock_keeps_rules(int lock);
void instance_keep_rules(const char *name, bool kept);
/* Before detaching an instance, or all for NULL. */
void instances_give_up_rules(const char *name);

/* To be freed. Empty if no process reads the queue. */
struct command_line queue_reader_command(unsigned queue);
/* The instance whose daemon reads any of these queues; empty if there is none. */
struct short_text instance_reading(struct queue_range queues);

/* Both return when the processes have ended, and set `*found` if there was any. */
bool instance_stop_supervisor(const char *name, bool *found, struct error *error);
/* For those that have no supervisor. It also removes the sockets. */
bool instance_stop_daemons(const char *name, bool *found, struct error *error);

#endif
