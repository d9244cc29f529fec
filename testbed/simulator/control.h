/* What talks to the stations during a run: events, feedback, and the balancer. */
#ifndef PPV_SIMULATOR_CONTROL_H
#define PPV_SIMULATOR_CONTROL_H

#include "testbed/simulator/place.h"

/*
 * Puts these parts of the script on the clock:
 *
 *     "events":   [[time_ns, station, request], ...]
 *     "feedback": [[node, marker, interval_ns], ...]
 *     "starts":   [[time_ns, node], ...]  one small packet, from which a trace or schedule counts
 *     "balance":  null, or {"nodes": [...], "words": the options of `ppvctl balance`}
 */
void control_start(json_t *script, const struct places *places);

#endif
