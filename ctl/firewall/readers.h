/* What the running daemons say that the rules depend on. */
#ifndef PPV_READERS_H
#define PPV_READERS_H

#include "ctl/firewall/attachment.h"

/*
 * Fills in the queues, unless any is given, from the instance's daemons. Then the carrier, and the
 * rate unless it is given, as far as they can be learned: from those daemons, or else from the
 * command lines of those that read the queues.
 */
bool readers_complete(struct attachment *attachment, struct error *error);

#endif
