/* The replay driver: packets from a capture file, on the capture's clock. */
#ifndef PPV_REPLAY_H
#define PPV_REPLAY_H

#include "common/daemon/daemon.h"

/* Runs until its input ends or a signal stops it. */
bool drive_replay(struct daemon *daemon, struct error *error);

#endif
