/* Whether an attachment fits the machine, and what its rules must allow for. */
#ifndef PPV_ASSESS_H
#define PPV_ASSESS_H

#include "ctl/firewall/survey.h"

/*
 * Fills in the blank `families`, IPv4 first, and writes a row to `warnings` for each doubt. Refuses
 * what would shape nothing, or change a decision of the firewall or of routing.
 */
bool assess(const struct attach_request *request, const struct survey *survey,
            struct circumstances families[2], FILE *warnings, struct error *error);

/* After iptables has refused the rules: tries what none can do without, and adds a remedy. */
void explain_refusal(const char *instance, const struct iptables *iptables, struct error *error);

/* Tries each optional match that the rules would use. Returns those that fail, with warnings. */
unsigned find_lacking_matches(const struct attachment *attachment,
                              const struct circumstances *circumstances,
                              const struct iptables *iptables, FILE *warnings);

#endif
