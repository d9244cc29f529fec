/* The subscriber table: who owns an address, found at a cost that does not grow with the table. */
#ifndef PPV_POLICY_SUBSCRIBERS_H
#define PPV_POLICY_SUBSCRIBERS_H

#include "common/packet/prefix.h"
#include "policy/policy.h"

#define MAX_TABLE_BYTES         128000000
#define MAX_SUBSCRIBERS         1000000
#define MAX_SUBSCRIBER_PREFIXES 4000000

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
};

struct subscribers *subscribers_create(const char *path);
void subscribers_destroy(struct subscribers *table);

/* Enters a subscriber whose fingerprint is new. The texts are copied. */
bool subscribers_add(struct subscribers *table, const struct subscriber *row, uint32_t *index,
                     struct error *error);
bool subscribers_add_prefix(struct subscribers *table, uint32_t index, const struct prefix *prefix,
                            struct error *error);

/* Its name, and if another has that too, its ID or else its line: "John Smith (1002)". */
struct flow_text subscriber_label(const struct subscriber *subscriber);

/* The owner of the longest prefix around the address. NULL if there is none. */
const struct subscriber *subscribers_find(const struct subscribers *table,
                                          const struct address *address);

#endif
