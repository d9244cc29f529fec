/*
 * The rules of an attachment for a host that has only nftables: a table of its own. No I/O.
 *
 * Here any priority can be had. So both daemons come after the firewall, and the machine's own
 * packets meet both in postrouting, where nothing is routed anew.
 */
#ifndef PPV_NFTABLES_PLAN_H
#define PPV_NFTABLES_PLAN_H

#include "ctl/firewall/attachment.h"

/* Behind `security` and iptables' table of that name; in postrouting, just before `srcnat`. */
#define NFTABLES_PRIORITY     200
#define NFTABLES_OWN_PRIORITY 90

/* Writes what `nft -f` takes. `families` has IPv4 and IPv6. */
void plan_nftables(const struct attachment *attachment, const struct circumstances families[2],
                   FILE *script);

#endif
