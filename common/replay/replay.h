/* The replay driver: packets from a capture file, on the capture's clock. */
#ifndef PPV_REPLAY_H
#define PPV_REPLAY_H

#include "common/daemon/daemon.h"

/* As option_text. A build without replay refuses it, so that --check does too. */
option_parser option_replay_file;

/* Runs until its input ends or a signal stops it. */
bool drive_replay(struct daemon *daemon, struct error *error);

#endif
