/* What the kernel says of the interfaces that rules are to name. */
#ifndef PPV_INTERFACES_H
#define PPV_INTERFACES_H

#include "ctl/cli/text_buffer.h"
#include "ctl/firewall/attachment.h"

/* Rules never match an altname. Gives the interface's own name, or the valid name as it is. */
bool interface_own_name(const char *given, struct short_text *name, struct error *error);

/* Whether `name`, which may end in '+' for any rest, stands for this interface. */
bool interface_is_named(unsigned index, const char *name);

/*
 * Refuses an interface that routed packets never pass, and warns of one that they do not now.
 * Fills in what `circumstances` says of bridges.
 */
bool interfaces_assess(const struct attachment *attachment, struct circumstances *circumstances,
                       FILE *warnings, struct error *error);

#endif
