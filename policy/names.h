/* The names of classes and subscribers, which are the same in any letter case. */
#ifndef PPV_POLICY_NAMES_H
#define PPV_POLICY_NAMES_H

#include "common/text/error.h"

#define MAX_NAME_BYTES 200

/* Refuses a name that is empty, too long or has control characters. `what` is "class", say. */
bool name_check(const char *what, const char *name, struct error *error);

/* Stands for the name in any letter case: two names with one fingerprint count as the same. */
uint64_t name_fingerprint(const char *name);

#endif
