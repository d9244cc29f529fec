/* Reloads, one after another, each read on a thread of its own while packets flow. */
#ifndef PPV_LOADER_H
#define PPV_LOADER_H

#include <pthread.h>

#include "common/daemon/requests.h"

#define LOADER_MAX_JOBS 32

struct load_job {
    struct reload reload;
    uint64_t ticket; /* of the control client that asked, or 0 */
};

struct loader {
    const struct daemon *daemon;
    int done_fd; /* readable once the first job's file has been read */
    pthread_t thread;
    bool has_thread;
    struct load_job jobs[LOADER_MAX_JOBS];
    size_t count;
};

/* Takes over the job, even when it fails. */
bool loader_add(struct loader *loader, struct load_job job, struct error *error);
/* Waits until the first job's file has been read. */
struct load_job *loader_await_first(struct loader *loader);
/* Once that job is finished: forgets it, and begins the next. */
void loader_move_on(struct loader *loader);

#endif
