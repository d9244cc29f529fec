/* Reloads, one after another, each read on a thread of its own while packets flow. */
#ifndef PPV_LOADER_H
#define PPV_LOADER_H

#include <pthread.h>

#include "common/text/error.h"

#define LOADER_MAX_JOBS 32

struct load_job {
    char *path;
    uint64_t ticket; /* of the control client that asked, or 0 */
    void *loaded;
    struct error error;
};

struct loader {
    void *(*load)(const char *path, struct error *error);
    int done_fd; /* readable once the first job is done */
    pthread_t thread;
    bool has_thread;
    struct load_job jobs[LOADER_MAX_JOBS];
    size_t count;
};

bool loader_add(struct loader *loader, const char *path, uint64_t ticket, struct error *error);
/* Waits for the first job and hands it over, path included; starts the next. */
struct load_job loader_take(struct loader *loader);

#endif
