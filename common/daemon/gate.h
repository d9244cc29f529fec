/*
 * The only way from a service to its engine once packets flow. No packet moves during a step, so
 * a step must be short: what is slow is prepared before it, and freed or written after it. Work
 * that grows with the number of flows is cut into many steps.
 */
#ifndef PPV_GATE_H
#define PPV_GATE_H

#include "common/base/base.h"

/* The engine has been advanced to `now_ns`. */
typedef void gate_step(void *argument, int64_t now_ns);

struct gate {
    void (*run)(const struct gate *gate, gate_step *step, void *argument); /* NULL: at once */
    void *context;
    int64_t now_ns; /* for a gate without `run` */
};

/* For a caller that drives the engine itself, and has advanced it to `now_ns`. */
#define GATE_AT(time_ns) (&(const struct gate){.now_ns = (time_ns)})

/* Returns when the step is done. It may have run on another thread. */
static inline void gate_run(const struct gate *gate, gate_step *step, void *argument)
{
    if (gate->run)
        gate->run(gate, step, argument);
    else
        step(argument, gate->now_ns);
}

#endif
