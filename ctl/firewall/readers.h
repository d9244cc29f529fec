/* What the running daemons say that the rules depend on. */
#ifndef PPV_READERS_H
#define PPV_READERS_H

#include "ctl/firewall/attachment.h"

/* Fills in the queues from the daemons of the instance. */
bool readers_tell_queues(struct attachment *attachment, struct error *error);

/*
 * Fills in the carrier, and the rate unless it is given, as far as they can be learned: from the
 * instance's daemons, or else from the command lines of those that read the queues.
 */
void readers_tell_settings(struct attachment *attachment);

#endif
