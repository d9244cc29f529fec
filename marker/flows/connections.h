/*
 * What the marker remembers of each connection, to tell the light from the heavy within a flow.
 * Shares do not depend on it: a connection that is forgotten merely counts as a new one.
 */
#ifndef PPV_CONNECTIONS_H
#define PPV_CONNECTIONS_H

#include "common/packet/packet.h"
#include "marker/flows/keyed_hash.h"

#define CONNECTION_SETS 16384
#define CONNECTION_WAYS 4

struct connection {
    uint32_t tag; /* 0 in a free place. For the rest, see metering/usage.h */
    float bytes;  /* recent ones */
    uint8_t pace;
    bool has_surged;
    uint16_t length, fingerprint; /* of its previous packet */
    int64_t last_ns, rise_ns;
};

/* Starts as all zeros. When full it forgets the connection that has been silent longest. */
struct connection_cache {
    /* The first way fills first, so a few connections take few pages. */
    struct connection ways[CONNECTION_WAYS][CONNECTION_SETS];
};

/* The words of a connection's name: two addresses, the ports and the protocol. */
#define CONNECTION_WORDS 10

struct connection_key {
    uint32_t words[CONNECTION_WORDS];
};

struct connection_key connection_key_from(const struct hash_key *key);

/* Names one direction of the connection that has these addresses, protocol and ports. */
uint64_t connection_hash(const struct connection_key *key, const struct packet_fields *fields);

/* Among many, a connection is not in the processor's cache. This begins to fetch it. */
void connections_prefetch(const struct connection_cache *cache, uint64_t hash);
/* Zeros if it is new. */
struct connection *connections_find(struct connection_cache *cache, uint64_t hash);

#endif
