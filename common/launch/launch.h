/* From a command line to a running daemon. */
#ifndef PPV_LAUNCH_H
#define PPV_LAUNCH_H

#include "common/daemon/program.h"

/* Runs the program as its command line says, and returns the exit status. */
int program_main(const struct program *program, int argc, char **argv);

#endif
