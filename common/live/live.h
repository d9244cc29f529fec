/* The live driver: packets from NFQUEUE, on the wall clock. */
#ifndef PPV_LIVE_H
#define PPV_LIVE_H

#include "common/daemon/daemon.h"

/* Runs until a signal stops it. */
bool drive_live(struct daemon *daemon, struct error *error);

#endif
