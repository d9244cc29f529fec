/*
 * An executor runs a service's steps between two packets, and is the only way to the stages once
 * packets flow. No packet moves during a step, so a step must be short: what is slow is prepared
 * before it, and freed or written after it. Work that grows with the flows is cut into many steps.
 */
#ifndef PPV_EXECUTOR_H
#define PPV_EXECUTOR_H

#include "common/base/base.h"

/* The pipeline has been advanced to `now_ns`. */
typedef void locked_step(void *argument, int64_t now_ns);

struct executor {
    void (*run)(const struct executor *executor, locked_step *step, void *argument);
    void *context;
    int64_t now_ns; /* for an executor without `run`, which takes each step at once */
};

/* For a caller that drives the pipeline itself, and has advanced it to `time_ns`. */
#define EXECUTOR_AT(time_ns) (&(const struct executor){.now_ns = (time_ns)})

/* Returns when the step is done. It may have run on another thread. */
static inline void execute(const struct executor *executor, locked_step *step, void *argument)
{
    if (executor->run)
        executor->run(executor, step, argument);
    else
        step(argument, executor->now_ns);
}

#endif
