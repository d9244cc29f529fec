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
