/* Whether a plan fits the machine, and what it must allow for. */
#ifndef PPV_ASSESS_H
#define PPV_ASSESS_H

#include "ctl/firewall/rule_plan.h"

/*
 * Chooses the back end if that is still open, and plans the rules. Writes a row to `warnings` for
 * each doubt. Refuses what would shape nothing, or change a decision of the firewall or of routing.
 */
bool assess(struct rule_plan *plan, bool force, FILE *warnings, struct error *error);

/* After a refusal: tries each optional test. Adds those that fail to `lacking`, with warnings. */
bool find_lacking_tests(struct rule_plan *plan, enum family family, FILE *warnings);
/* Or tries what no plan can do without, and adds a remedy. */
void explain_refusal(const struct rule_plan *plan, enum family family, struct error *error);

#endif
