/* Finds the rules of others that would read the marker's values. No I/O. */
#ifndef PPV_CLASHES_H
#define PPV_CLASHES_H

#include "ctl/firewall/rule_plan.h"

/* Describes the first that the plan's packets can meet after the marker. Empty if there is none. */
struct short_text find_clash(const struct rule_plan *plan);

/* The same for one rule, which tests or saves these bits. */
struct short_text clash_with(const struct attachment *attachment, uint32_t mark_read,
                             uint32_t tos_read, const char *rule);

#endif
