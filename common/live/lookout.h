/*
 * What a status needs to tell whether the daemon is in control: its counts at the last few whole
 * seconds, and a patrol of the interfaces. That has a thread of its own, since the kernel may take
 * any time to list them. All functions are the steward's.
 */
#ifndef PPV_LOOKOUT_H
#define PPV_LOOKOUT_H

#include "common/live/worker.h"

struct lookout;

struct lookout *lookout_create(const struct crew *crew);
void lookout_destroy(struct lookout *lookout);

/* Takes the daemon's total record. Returns when it is next due, on the monotonic clock. */
int64_t lookout_note(struct lookout *lookout, const json_t *total);

/* Carries out an `attachment` request. */
bool lookout_hear(struct lookout *lookout, const json_t *request, struct error *error);

void lookout_report(struct lookout *lookout, json_t *status);

#endif
