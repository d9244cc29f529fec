/*
 * Warnings of rules that can never match. A warning is always right, but not every dead rule is
 * found. These are:
 *  - a rule that contradicts itself, as {proto: icmp, dport: 80} does;
 *  - one that an earlier rule covers, as {dport: 1-100} covers {proto: tcp, dport: 80};
 *  - one that earlier rules cover together, by sharing out one field: {dport: 1-50} and
 *    {dport: 51-100} cover {dport: 40-60}.
 */
#ifndef PPV_DEAD_RULES_H
#define PPV_DEAD_RULES_H

#include "policy/policy.h"

void warn_of_dead_rules(struct policy *policy, const char *path);

#endif
