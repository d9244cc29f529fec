/* For libppv: see lib/lib.mk. */
#include "marker/devices/watcher.h"

struct watcher *watcher_start(const struct lease_files *files, struct error *error)
{
    (void)files;
    error_failure(error, "the library does not follow the machine's devices");
    return NULL;
}

void watcher_stop(struct watcher *watcher)
{
    (void)watcher;
}

struct directory *watcher_take(struct watcher *watcher)
{
    (void)watcher;
    return NULL;
}
