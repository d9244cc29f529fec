/*
 * Reads a new directory whenever the neighbours, routes, interfaces or leases change. It has a
 * thread of its own, since the kernel or a disk may keep it waiting.
 */
#ifndef PPV_WATCHER_H
#define PPV_WATCHER_H

#include "policy/devices.h"

struct watcher;

/* `files` must outlive it. NULL if it cannot start. */
struct watcher *watcher_start(const struct lease_files *files, struct error *error);
void watcher_stop(struct watcher *watcher);

/* The newest directory, which is then the caller's; NULL if there is none since the last call. */
struct directory *watcher_take(struct watcher *watcher);

#endif
