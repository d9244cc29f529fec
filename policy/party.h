/* What a policy makes of all the traffic to one subscriber or address, or from it. */
#ifndef PPV_PARTY_H
#define PPV_PARTY_H

#include "policy/policy.h"

/*
 * `whom` is an address, a subscriber's name or ID, or a device's name. Fills in the class, cap and
 * route at that second of the week. False if it is none of those.
 */
bool policy_find_party(struct policy *policy, const char *whom, enum direction direction,
                       uint32_t week_s, struct classification *result);

#endif
