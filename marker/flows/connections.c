#include "marker/flows/connections.h"

static uint64_t hash_connection(const struct hash_key *key, const struct packet_fields *fields)
{
    struct {
        struct address src, dst;
        uint16_t sport, dport, proto;
    } name = {fields->src, fields->dst, fields->sport, fields->dport, fields->proto};
    return keyed_hash(key, &name, sizeof name);
}

struct connection *connections_find(struct connection_cache *cache, const struct hash_key *key,
                                    const struct packet_fields *fields)
{
    uint64_t hash = hash_connection(key, fields);
    uint32_t tag = (uint32_t)(hash >> 32) | 1;
    struct connection *set = cache->sets[hash % CONNECTION_SETS];
    struct connection *stalest = &set[0];
    for (size_t way = 0; way < CONNECTION_WAYS; way++) {
        if (set[way].tag == tag)
            return &set[way];
        if (!set[way].tag || set[way].last_ns < stalest->last_ns)
            stalest = &set[way];
    }
    *stalest = (struct connection){.tag = tag};
    return stalest;
}
