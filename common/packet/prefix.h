/* IPv4 and IPv6 prefixes, and a table that finds the longest one around an address. */
#ifndef PPV_PREFIX_H
#define PPV_PREFIX_H

#include "common/base/index_table.h"
#include "common/packet/packet.h"
#include "common/text/error.h"

struct prefix {
    struct address address; /* zero beyond `length` */
    uint32_t length;        /* of the mapped address: an IPv4 /24 has 120 */
};

struct prefix_text {
    char text[56];
};

/* "192.0.2.0/24", "2001:db8::/32", or one address. Bits beyond the length are cleared. */
bool parse_prefix(const char *text, struct prefix *prefix, struct error *error);
bool parse_address(const char *text, struct address *address, struct error *error);
struct prefix_text format_prefix(const struct prefix *prefix);
struct prefix_text format_address(const struct address *address);

/* Of RFC 1918, 6598 or 4193. */
bool address_is_private(const struct address *address);

/* An IPv6 prefix, even ::/0, holds no IPv4 address. */
bool prefix_contains(const struct prefix *prefix, const struct address *address);

/*
 * A lookup costs one hash probe for each prefix length in use in the address's family, however
 * many prefixes there are.
 */
struct prefix_table;

struct prefix_table *prefix_table_create(void);
void prefix_table_destroy(struct prefix_table *table);
/* Maps `prefix` to `item`. Returns the item it had before, or NO_INDEX. */
uint32_t prefix_table_put(struct prefix_table *table, const struct prefix *prefix, uint32_t item);
uint32_t prefix_table_find(const struct prefix_table *table, const struct address *address);

#endif
