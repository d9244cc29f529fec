/* Keeps texts that are slow to print, under the bytes that they were printed from. */
#ifndef PPV_MEMO_H
#define PPV_MEMO_H

#include <assert.h>
#include <string.h>

#include "common/base/random.h"

#define MEMO_SLOTS      256
#define MEMO_KEY_BYTES  64
#define MEMO_TEXT_BYTES 256

/* All zeros is an empty one. */
struct memo {
    struct memo_slot {
        uint8_t key[MEMO_KEY_BYTES];
        char text[MEMO_TEXT_BYTES];
    } slots[MEMO_SLOTS];
};

/* If the text is empty, the caller prints it there. A memo's keys have one size, and no padding. */
static inline char *memo_find(struct memo *memo, const void *key, size_t bytes)
{
    assert(bytes <= MEMO_KEY_BYTES);
    uint64_t hash = 0;
    for (size_t at = 0; at + sizeof hash <= bytes; at += sizeof hash) {
        uint64_t word;
        memcpy(&word, (const uint8_t *)key + at, sizeof word);
        hash = mix64(hash ^ word);
    }
    struct memo_slot *slot = &memo->slots[hash % MEMO_SLOTS];
    if (memcmp(slot->key, key, bytes) != 0) {
        memcpy(slot->key, key, bytes);
        slot->text[0] = '\0';
    }
    return slot->text;
}

#endif
