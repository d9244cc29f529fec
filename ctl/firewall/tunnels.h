/*
 * The tunnels that this machine makes across a line. On the line all their packets are its own, so
 * the rules take them at the tunnel's interface instead, where they still have a device's address.
 */
#ifndef PPV_TUNNELS_H
#define PPV_TUNNELS_H

#include "ctl/firewall/rule_plan.h"

/* "auto", "ignore", or a list of NAME or NAME:PORT, which adds to "auto". */
option_parser option_tunnels;

/* Those whose packets are to be taken inside. `remarks`, unless NULL, hears of the others too. */
struct tunnels tunnels_find(const struct attachment *attachment, const struct ruleset *ruleset,
                            FILE *remarks);

#endif
