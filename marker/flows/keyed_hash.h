/* SipHash under a key that senders do not know, so that they cannot make flows collide. */
#ifndef PPV_KEYED_HASH_H
#define PPV_KEYED_HASH_H

#include <sodium/crypto_shorthash.h>
#include <string.h>

#include "common/base/base.h"

struct hash_key {
    uint8_t bytes[crypto_shorthash_KEYBYTES];
};

static inline uint64_t keyed_hash(const struct hash_key *key, const void *data, size_t size)
{
    uint8_t bytes[crypto_shorthash_BYTES];
    uint64_t hash = 0;
    crypto_shorthash(bytes, data, size, key->bytes);
    memcpy(&hash, bytes, sizeof hash);
    return hash;
}

#endif
