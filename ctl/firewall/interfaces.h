/* What the kernel says of the interfaces that rules are to name. */
#ifndef PPV_INTERFACES_H
#define PPV_INTERFACES_H

#include "ctl/firewall/rule_plan.h"

/* Rules never match an altname. Gives the interface's own name, or the valid name as it is. */
bool interface_own_name(const char *given, struct short_text *name, struct error *error);

/* If the interface faces the devices of a router, the one that has the line. Else empty. */
struct short_text interface_other_line(const char *name);

/* Refuses an interface at which rules see nothing, and warns of what they may miss. */
bool interface_check(const char *name, FILE *warnings, struct error *error);

/* Either name may be NULL. */
struct interface_facts interfaces_read(const char *in, const char *out);

#endif
