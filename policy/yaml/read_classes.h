/* The `classes` of a policy. */
#ifndef PPV_READ_CLASSES_H
#define PPV_READ_CLASSES_H

#include "policy/policy.h"
#include "policy/yaml/tree.h"

#define MAX_TVF_POINTS 1024

bool classes_read(struct policy *policy, const struct element *classes, struct error *error);

#endif
