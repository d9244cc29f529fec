/*
 * Only a datagram's first fragment has its ports. So that all its fragments get one class, the
 * fields of whichever comes first are remembered and given to the others.
 */
#ifndef PPV_FRAGMENTS_H
#define PPV_FRAGMENTS_H

#include "common/packet/packet.h"
#include "marker/flows/keyed_hash.h"

#define FRAGMENT_SETS 1024
#define FRAGMENT_WAYS 4

struct datagram {
    uint64_t hash; /* of its addresses, protocol and id */
    int64_t forget_ns;
    struct packet_fields fields;
    bool first_seen;
};

/* Starts as all zeros. When full it forgets the oldest, whose later fragments have no ports. */
struct fragment_cache {
    struct datagram sets[FRAGMENT_SETS][FRAGMENT_WAYS];
};

/* Makes the fields of a fragment those of its datagram. */
void fragments_unify(struct fragment_cache *cache, const struct hash_key *key,
                     struct packet_headers *headers, int64_t now_ns);

#endif
