/* What the machine's routes and routing rules mean for a marker. */
#ifndef PPV_ROUTES_H
#define PPV_ROUTES_H

#include "ctl/firewall/rule_plan.h"

/* For an attachment whose marker makes the kernel route the machine's own packets anew. */
struct detours routes_find_detours(const struct attachment *attachment, enum family family);

/* Describes the first routing rule that tests bits which the marker writes, or is empty. */
struct short_text routes_find_clash(const struct attachment *attachment, enum family family);

#endif
