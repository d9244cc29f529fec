/*
 * What a status needs to tell whether the daemon is in control: its counts at the last few whole
 * seconds, and checks of the interfaces. Those have a thread of their own, since the kernel may
 * take any time to list them. All functions are the control thread's.
 */
#ifndef PPV_MONITOR_H
#define PPV_MONITOR_H

#include "common/live/worker.h"

struct monitor;

struct monitor *monitor_create(const struct workers *workers);
void monitor_destroy(struct monitor *monitor);

/* Takes the daemon's total record. Returns when it is next due, on the monotonic clock. */
int64_t monitor_note(struct monitor *monitor, const json_t *total);

/* Carries out an `attachment` request. */
bool monitor_hear(struct monitor *monitor, const json_t *request, struct error *error);

void monitor_report(struct monitor *monitor, json_t *status);

#endif
