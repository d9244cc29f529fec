#include "common/live/loader.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

static void *run_first_job(void *argument)
{
    struct loader *loader = argument;
    reload_read(loader->daemon->program, &loader->jobs[0].reload);
    eventfd_write(loader->done_fd, 1);
    return NULL;
}

static void start_first_job(struct loader *loader)
{
    reload_begin(loader->daemon, &loader->jobs[0].reload);
    /* If the daemon has real-time priority, reading a file should not share it. */
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
    pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
    loader->has_thread = pthread_create(&loader->thread, &attributes, run_first_job, loader) == 0;
    pthread_attr_destroy(&attributes);
    if (!loader->has_thread)
        run_first_job(loader); /* commands wait meanwhile */
}

bool loader_add(struct loader *loader, struct load_job job, struct error *error)
{
    if (loader->count == LOADER_MAX_JOBS) {
        free(job.reload.path);
        return error_failure(error, "%d reloads are waiting already; try again", LOADER_MAX_JOBS);
    }
    loader->jobs[loader->count++] = job;
    if (loader->count == 1)
        start_first_job(loader);
    return true;
}

struct load_job *loader_await_first(struct loader *loader)
{
    eventfd_t done = 0;
    eventfd_read(loader->done_fd, &done);
    if (loader->has_thread)
        pthread_join(loader->thread, NULL);
    return &loader->jobs[0];
}

void loader_move_on(struct loader *loader)
{
    free(loader->jobs[0].reload.path);
    memmove(loader->jobs, loader->jobs + 1, --loader->count * sizeof *loader->jobs);
    if (loader->count > 0)
        start_first_job(loader);
}
