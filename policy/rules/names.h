/* The names of classes and subscribers, which are the same in any letter case. */
#ifndef PPV_POLICY_NAMES_H
#define PPV_POLICY_NAMES_H

#include "common/base/index_table.h"
#include "common/text/error.h"

#define MAX_NAME_BYTES 200

/* Refuses a name that is empty, too long or has control characters. `what` is "class", say. */
bool name_check(const char *what, const char *name, struct error *error);

/* Stands for the name in any letter case: two names with one fingerprint count as the same. */
uint64_t name_fingerprint(const char *name);

/* An index_table whose keys are fingerprints. */
struct index_table *name_index_create(void);
void name_index_add(struct index_table *names, uint64_t fingerprint, uint32_t index);
uint32_t name_index_find(const struct index_table *names, uint64_t fingerprint);

#endif
