/* ppv-shaper as a program: it hands each option and command to the marker or the node. */
#ifndef PPV_SHAPER_SERVICE_H
#define PPV_SHAPER_SERVICE_H

#include "common/daemon/program.h"

extern const struct program shaper_program;

#endif
