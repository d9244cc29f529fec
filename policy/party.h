/* What a policy makes of all the traffic to one subscriber or address, or from it. */
#ifndef PPV_PARTY_H
#define PPV_PARTY_H

#include "policy/policy.h"

/*
 * `whom` is an address, or a subscriber's name or ID. Fills in the class, cap and route. False if
 * it is none of those.
 */
bool policy_find_party(const struct policy *policy, const char *whom, enum direction direction,
                       struct classification *result);

#endif
