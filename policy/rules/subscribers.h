/* Making a table of subscribers. */
#ifndef PPV_POLICY_SUBSCRIBERS_H
#define PPV_POLICY_SUBSCRIBERS_H

#include "policy/subscribers.h"

#define MAX_TABLE_BYTES         128000000
#define MAX_SUBSCRIBERS         1000000
#define MAX_SUBSCRIBER_PREFIXES 4000000

struct subscribers *subscribers_create(const char *path);
void subscribers_destroy(struct subscribers *table);

/* Enters a subscriber whose fingerprint is new. The texts are copied. */
bool subscribers_add(struct subscribers *table, const struct subscriber *row, uint32_t *index,
                     struct error *error);
void subscribers_add_mac(struct subscribers *table, uint32_t index, const struct mac *mac);
bool subscribers_add_prefix(struct subscribers *table, uint32_t index, const struct prefix *prefix,
                            struct error *error);

#endif
