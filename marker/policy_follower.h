/* For a later stage that must change its policy between the same two packets as the marker. */
#ifndef PPV_POLICY_FOLLOWER_H
#define PPV_POLICY_FOLLOWER_H

#include "common/engine/executor.h"
#include "policy/policy.h"

struct policy_follower {
    void (*prepare)(void *self, const struct policy *policy);
    locked_step *change; /* the former policy is still there */
    void (*clean_up)(void *self);
    void *self;
};

#endif
