/* The `rules` and the `default` of a policy. */
#ifndef PPV_READ_RULES_H
#define PPV_READ_RULES_H

#include "policy/policy.h"
#include "policy/yaml/tree.h"

/* Either element may be NULL. The classes and subscribers must have been read. */
bool rules_read(struct policy *policy, const struct element *rules, const struct element *fallback,
                struct error *error);

#endif
