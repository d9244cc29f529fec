/*
 * Subscribers' own guarantees. Each becomes a variant of the subscriber's class, which differs only
 * in its guarantee and TVF. So every marking algorithm treats it as it does a class's guarantee.
 */
#ifndef PPV_POLICY_GUARANTEES_H
#define PPV_POLICY_GUARANTEES_H

#include "policy/policy.h"

/* Beyond this many, guarantees are rounded up, so that subscribers can share variants. */
#define MAX_VARIANTS 4096

/* Sets the `variant_index` of every subscriber's directions. No class may be added afterwards. */
bool guarantees_make_variants(struct policy *policy, struct error *error);

#endif
