/*
 * A hash table from keys of one fixed size to indexes. It grows, and never forgets a key. The hash
 * has no secret, so the keys must be the operator's: senders may only cause look-ups.
 */
#ifndef PPV_INDEX_TABLE_H
#define PPV_INDEX_TABLE_H

#include "common/base/base.h"

#define NO_INDEX UINT32_MAX

struct index_table;

/* `key_bytes` is a multiple of 4. Keys are compared byte by byte, so they must have no padding. */
struct index_table *index_table_create(size_t key_bytes);
void index_table_destroy(struct index_table *table);

/* Maps `key` to `index`. Returns the index that it had before, or NO_INDEX. */
uint32_t index_table_put(struct index_table *table, const void *key, uint32_t index);
/* NO_INDEX if the key is not there. */
uint32_t index_table_find(const struct index_table *table, const void *key);

#endif
