/* The subscriber table: who owns an address, found at a cost that does not grow with the table. */
#ifndef PPV_SUBSCRIBERS_H
#define PPV_SUBSCRIBERS_H

#include "common/packet/mac.h"
#include "policy/policy.h"

enum bound {
    BOUND_MIN, /* the guarantee */
    BOUND_MAX, /* the cap */
    BOUND_COUNT,
};

struct subscriber {
    char *name;
    char *circuit;                                  /* its ID; NULL if it has none */
    uint64_t fingerprint;                           /* of the ID, or else of the name */
    double rates_bps[DIRECTION_COUNT][BOUND_COUNT]; /* 0 if the table gives none */
    uint32_t class_index;
    uint32_t line;                           /* of its first row */
    uint16_t variant_index[DIRECTION_COUNT]; /* see guarantees.c */
    uint16_t link;                           /* its Parent Node */
    bool has_namesake;
};

struct subscribers {
    char *path;
    struct subscriber *items;
    size_t count, capacity, prefix_count;
    struct prefix_table *by_prefix;
    struct index_table *by_name; /* by fingerprint */
    struct index_table *by_mac;
};

/* NULL if the policy has no table. */
const struct subscribers *policy_subscribers(const struct policy *policy);
/* Then the key's `origin` is the subscriber's fingerprint. */
bool flow_key_has_subscriber(const struct flow_key *key);

/* By its ID, or by its name or label in any letter case. */
bool subscriber_is_called(const struct subscriber *subscriber, const char *text);
/* Its name, and if another has that too, its ID or else its line: "John Smith (1002)". */
struct flow_text subscriber_label(const struct subscriber *subscriber);

/* The owner of the longest prefix around the address. NULL if there is none. */
const struct subscriber *subscribers_find(const struct subscribers *table,
                                          const struct address *address);
const struct subscriber *subscribers_find_mac(const struct subscribers *table,
                                              const struct mac *mac);

#endif
