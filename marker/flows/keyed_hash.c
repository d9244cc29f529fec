/*
 * SipHash-2-4 (Aumasson and Bernstein, 2012). libsodium has it too, and the unit test compares the
 * two. But every marker needs it, and that library would be over a third of a small build.
 */
#include "marker/flows/keyed_hash.h"

#include <endian.h>

static inline uint64_t load_le64(const uint8_t *bytes)
{
    uint64_t word = 0;
    memcpy(&word, bytes, sizeof word);
    return le64toh(word);
}

static inline uint64_t rotate(uint64_t word, int bits)
{
    return word << bits | word >> (64 - bits);
}

static inline void two_rounds(uint64_t v[4])
{
    for (int round = 0; round < 2; round++) {
        v[0] += v[1];
        v[2] += v[3];
        v[1] = rotate(v[1], 13) ^ v[0];
        v[3] = rotate(v[3], 16) ^ v[2];
        v[2] += v[1];
        v[0] = rotate(v[0], 32) + v[3];
        v[1] = rotate(v[1], 17) ^ v[2];
        v[3] = rotate(v[3], 21) ^ v[0];
        v[2] = rotate(v[2], 32);
    }
}

static inline void absorb(uint64_t v[4], uint64_t word)
{
    v[3] ^= word;
    two_rounds(v);
    v[0] ^= word;
}

uint64_t keyed_hash(const struct hash_key *key, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t k0 = load_le64(key->bytes), k1 = load_le64(key->bytes + 8);
    uint64_t v[4] = {k0 ^ UINT64_C(0x736f6d6570736575), k1 ^ UINT64_C(0x646f72616e646f6d),
                     k0 ^ UINT64_C(0x6c7967656e657261), k1 ^ UINT64_C(0x7465646279746573)};
    size_t at = 0;
    for (; at + 8 <= size; at += 8)
        absorb(v, load_le64(bytes + at));
    uint64_t last = (uint64_t)size << 56;
    for (; at < size; at++)
        last |= (uint64_t)bytes[at] << at % 8 * 8;
    absorb(v, last);

    v[2] ^= 0xff;
    two_rounds(v);
    two_rounds(v);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}
