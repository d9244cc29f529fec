/* SipHash under a key that senders do not know, so that they cannot make flows collide. */
#ifndef PPV_KEYED_HASH_H
#define PPV_KEYED_HASH_H

#include <string.h>

#include "common/base/base.h"

struct hash_key {
    uint8_t bytes[16];
};

uint64_t keyed_hash(const struct hash_key *key, const void *data, size_t size);

#endif
