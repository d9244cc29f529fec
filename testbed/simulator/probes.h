/* The probes of a node that learns its rate, and the hop beyond the line that answers them. */
#ifndef PPV_SIMULATOR_PROBES_H
#define PPV_SIMULATOR_PROBES_H

#include "testbed/simulator/place.h"

/* The script is [NODE, WAY_OUT, WAY_BACK]. */
void probes_start(json_t *script, const struct places *places);

#endif
