/* ppv-resnode as a program: its options, its commands and its feedback. */
#ifndef PPV_RESNODE_SERVICE_H
#define PPV_RESNODE_SERVICE_H

#include "common/daemon/program.h"

extern const struct program resnode_program;

#endif
