/* What the readers of a policy's files put it together with. */
#ifndef PPV_BUILD_H
#define PPV_BUILD_H

#include "policy/rules/rules.h"

#define MAX_WARNINGS 100

/* Has no classes and no rules yet. */
struct policy *policy_create(void);

/* The name must be new. The class has no TVF yet, and moves when the next is added. */
struct policy_class *policy_add_class(struct policy *policy, const char *name);

/* The class of this name; it is added, with weight 1, if the file has none. */
size_t policy_implied_class(struct policy *policy, const char *name);

void policy_warn(struct policy *policy, const char *path, size_t line, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* Sets the `variant_index` of every subscriber's directions. No class may be added afterwards. */
bool guarantees_make_variants(struct policy *policy, struct error *error);

void warn_of_dead_rules(struct policy *policy, const char *path);

#endif
