/*
 * Whether the rules still stand as they were planned. A record in the run folder has a digest
 * of each instance's rules as the kernel showed them when they were new, and what the plan relied
 * on.
 */
#ifndef PPV_AUDIT_H
#define PPV_AUDIT_H

#include <jansson.h>

#include "ctl/firewall/rule_plan.h"

/* Once the plan has been applied. `chosen` says that its back end was not the user's choice. */
bool audit_remember(const struct rule_plan *plan, bool chosen, struct error *error);
/* False if new flows have the allowance of a rate that the link had, and that has moved far. */
bool audit_suits_rate(const char *name, double rate_bps);
/* NULL is every instance. */
void audit_forget(const char *name);
/*
 * Whether a saved firewall has restored this chain of another instance, and `shape` has since given
 * its queue to `name`. Instances that the operator describes may share queues on purpose.
 */
bool audit_is_stray(const struct chain *chain, const char *name);

/* The reason, under the name of each instance that has to be attached again; else null. */
json_t *audit_faults(const struct ruleset *ruleset);

#endif
