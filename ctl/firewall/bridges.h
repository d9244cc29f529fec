/*
 * br_netfilter, which shows iptables the frames that cross a bridge. Its switches are the whole
 * namespace's, so those that we turn on are noted in the run folder, and turned off after the last
 * rule that needs them.
 */
#ifndef PPV_BRIDGES_H
#define PPV_BRIDGES_H

#include "ctl/firewall/rule_plan.h"

bool bridges_show_all(void);
/* For a plan with a port. Refuses if the owner's firewall would begin to drop bridged frames. */
bool bridges_check(const struct rule_plan *plan, FILE *warnings, struct error *error);
/* Once its rules are in place, which load the module. */
bool bridges_switch_on(const struct rule_plan *plan, FILE *warnings, struct error *error);
void bridges_restore(void);

#endif
