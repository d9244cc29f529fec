/* ns-3's clock and its queue of events, for C. */
#ifndef PPV_GLUE_CLOCK_H
#define PPV_GLUE_CLOCK_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Before anything else: the seed of ns-3's own random numbers. */
void clock_start(uint64_t seed);
int64_t clock_now_ns(void);
/* Calls of one moment are made in the order given. A time that has passed means now. */
void clock_call_at(int64_t time_ns, void (*function)(void *), void *argument);
void clock_run_until(int64_t time_ns);
const char *clock_ns3_version(void);

#ifdef __cplusplus
}
#endif

#endif
