/* Reading a policy without the file system, for tests. The usual ways are in policy/policy.h. */
#ifndef PPV_LOAD_H
#define PPV_LOAD_H

#include "policy/policy.h"

/* Like policy_parse, but `read_table` stands in for text_file_bytes. */
typedef uint8_t *table_source(const char *path, size_t max_bytes, size_t *size,
                              struct error *error);
struct policy *policy_parse_with(const char *path, const uint8_t *bytes, size_t size,
                                 table_source *read_table, struct error *error);

#endif
