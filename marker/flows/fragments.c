#include "marker/flows/fragments.h"

/* As long as Linux waits for the rest of a datagram. */
#define MEMORY_NS (30 * NS_PER_S)

static uint64_t hash_datagram(const struct hash_key *key, const struct packet_headers *headers)
{
    /* IPv6 names a datagram without its protocol, which may differ from fragment to fragment. */
    bool ipv4 = address_is_ipv4(&headers->fields.src);
    struct {
        struct address src, dst;
        uint32_t id, proto;
    } name = {headers->fields.src, headers->fields.dst, headers->fragment_id,
              ipv4 ? headers->fields.proto : 0};
    return keyed_hash(key, &name, sizeof name);
}

void fragments_unify(struct fragment_cache *cache, const struct hash_key *key,
                     struct packet_headers *headers, int64_t now_ns)
{
    uint64_t hash = hash_datagram(key, headers);
    bool first = headers->fragment == FRAGMENT_FIRST;
    struct datagram *set = cache->sets[hash % FRAGMENT_SETS];
    struct datagram *datagram = &set[0];
    for (size_t way = 1; way < FRAGMENT_WAYS && datagram->hash != hash; way++) {
        if (set[way].hash == hash || set[way].forget_ns < datagram->forget_ns)
            datagram = &set[way];
    }

    /* A second first fragment means that the id is in use again. */
    if (datagram->hash != hash || now_ns >= datagram->forget_ns || (first && datagram->first_seen))
        *datagram = (struct datagram){hash, now_ns + MEMORY_NS, headers->fields};
    datagram->first_seen |= first;
    headers->fields = datagram->fields;
}
