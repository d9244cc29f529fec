/* One of ns-3's queue disciplines, before a link. */
#ifndef PPV_SIMULATOR_BASELINE_H
#define PPV_SIMULATOR_BASELINE_H

#include "testbed/simulator/place.h"

/* The script is {"name", "mode", "qdisc": its description for ns-3, "rate_bps"}. */
struct place *baseline_create(json_t *script);

#endif
