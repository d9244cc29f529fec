/* What the machine's routes and routing rules mean for a marker. */
#ifndef PPV_ROUTES_H
#define PPV_ROUTES_H

#include <stdio.h>

#include "ctl/firewall/attachment.h"

/* For an attachment whose marker makes the kernel route the machine's own packets anew. */
struct detours routes_find_detours(const struct attachment *attachment, bool ipv6);

/* Writes a row for each routing rule that tests bits which the marker writes. */
void routes_find_clashes(const struct attachment *attachment, bool ipv6, FILE *clashes);

#endif
