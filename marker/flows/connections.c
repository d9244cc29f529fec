#include "marker/flows/connections.h"

struct connection_key connection_key_from(const struct hash_key *key)
{
    struct connection_key made;
    for (uint8_t i = 0; i < CONNECTION_WORDS; i++)
        made.words[i] = (uint32_t)keyed_hash(key, &i, sizeof i);
    return made;
}

/*
 * NH, the hash of UMAC (RFC 4418), under a secret key: whichever two names a sender chooses, their
 * sums are equal with a chance of at most 2^-32. It is several times faster than SipHash.
 */
uint64_t connection_hash(const struct connection_key *key, const struct packet_fields *fields)
{
    uint32_t words[CONNECTION_WORDS] = {
        [8] = (uint32_t)fields->proto << 16 | fields->sport, [9] = fields->dport};
    memcpy(&words[0], &fields->src, sizeof fields->src);
    memcpy(&words[4], &fields->dst, sizeof fields->dst);
    uint64_t sum = 0;
#pragma GCC unroll 5
    for (size_t i = 0; i < CONNECTION_WORDS; i += 2)
        sum += (uint64_t)(words[i] + key->words[i]) * (words[i + 1] + key->words[i + 1]);
    /* A bijection, which spreads the sum over the low bits that choose a place. */
    sum = (sum ^ sum >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return sum ^ sum >> 32;
}

void connections_prefetch(const struct connection_cache *cache, uint64_t hash)
{
    for (size_t way = 0; way < CONNECTION_WAYS; way++)
        __builtin_prefetch(&cache->ways[way][hash % CONNECTION_SETS]);
}

struct connection *connections_find(struct connection_cache *cache, uint64_t hash)
{
    uint32_t tag = (uint32_t)(hash >> 32) | 1;
    struct connection *stalest = &cache->ways[0][hash % CONNECTION_SETS];
    for (size_t way = 0; way < CONNECTION_WAYS; way++) {
        struct connection *each = &cache->ways[way][hash % CONNECTION_SETS];
        if (each->tag == tag)
            return each;
        if (stalest->tag && (!each->tag || each->last_ns < stalest->last_ns))
            stalest = each;
    }
    *stalest = (struct connection){.tag = tag};
    return stalest;
}
