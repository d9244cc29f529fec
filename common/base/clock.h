/* The system's clocks, for drivers and tools. Engines never read them. */
#ifndef PPV_CLOCK_H
#define PPV_CLOCK_H

#include <time.h>

#include "common/base/base.h"

static inline int64_t clock_ns(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static inline struct timespec ns_to_timespec(int64_t ns)
{
    return (struct timespec){.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

#endif
