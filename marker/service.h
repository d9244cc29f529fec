/* ppv-marker as a program: its options, its commands and its feedback. */
#ifndef PPV_MARKER_SERVICE_H
#define PPV_MARKER_SERVICE_H

#include "common/daemon/program.h"

extern const struct program marker_program;

#endif
