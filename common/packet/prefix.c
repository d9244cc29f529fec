#include "common/packet/prefix.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/units.h"

#define ADDRESS_BITS     128
#define IPV4_MAPPED_BITS 96

struct length_list {
    uint8_t lengths[ADDRESS_BITS + 1]; /* longest first */
    size_t count;
};

struct prefix_table {
    struct index_table *items;    /* by struct prefix */
    struct length_list in_use[2]; /* IPv6, IPv4 */
};

static struct prefix truncated(const struct address *address, unsigned length)
{
    struct prefix prefix = {.length = length};
    memcpy(prefix.address.bytes, address->bytes, length / 8);
    if (length % 8)
        prefix.address.bytes[length / 8] = address->bytes[length / 8] & (0xff00 >> length % 8);
    return prefix;
}

static bool same_prefix(const struct prefix *a, const struct prefix *b)
{
    return a->length == b->length && memcmp(&a->address, &b->address, sizeof a->address) == 0;
}

bool parse_address(const char *text, struct address *address, struct error *error)
{
    char word[INET6_ADDRSTRLEN] = "";
    const char *start = text + strspn(text, " \t");
    size_t length = strlen(start);
    while (length > 0 && isspace((unsigned char)start[length - 1]))
        length--;
    if (length < sizeof word)
        snprintf(word, sizeof word, "%.*s", (int)length, start);

    uint8_t ipv4[4];
    if (inet_pton(AF_INET, word, ipv4) == 1) {
        *address = address_from_ipv4(ipv4);
        return true;
    }
    return inet_pton(AF_INET6, word, address->bytes) == 1 ||
           error_usage(error, "'%.80s' is not an address like 192.0.2.1 or 2001:db8::1", text);
}

bool parse_prefix(const char *text, struct prefix *prefix, struct error *error)
{
    char host[2 * INET6_ADDRSTRLEN];
    const char *slash = strchrnul(text, '/');
    snprintf(host, sizeof host, "%.*s", (int)MIN((size_t)(slash - text), sizeof host), text);
    struct address address;
    if (!parse_address(host, &address, error))
        return error_usage(error, "'%.80s' is not a prefix like 192.0.2.0/24 or 2001:db8::/32",
                           text);

    unsigned skipped = strchr(host, ':') ? 0 : IPV4_MAPPED_BITS;
    uint64_t length = ADDRESS_BITS - skipped;
    if (*slash && (!parse_count(slash + 1, &length, error) || length > ADDRESS_BITS - skipped))
        return error_usage(error, "the length of '%.80s' is not between 0 and %u", text,
                           ADDRESS_BITS - skipped);
    *prefix = truncated(&address, (unsigned)length + skipped);
    return true;
}

struct prefix_text format_address(const struct address *address)
{
    struct prefix_text result;
    if (address_is_ipv4(address))
        inet_ntop(AF_INET, address->bytes + IPV4_MAPPED_BITS / 8, result.text, sizeof result.text);
    else
        inet_ntop(AF_INET6, address->bytes, result.text, sizeof result.text);
    return result;
}

struct prefix_text format_prefix(const struct prefix *prefix)
{
    struct prefix_text result = format_address(&prefix->address);
    size_t used = strlen(result.text);
    snprintf(result.text + used, sizeof result.text - used, "/%d",
             (int)prefix->length - (address_is_ipv4(&prefix->address) ? IPV4_MAPPED_BITS : 0));
    return result;
}

bool prefix_contains(const struct prefix *prefix, const struct address *address)
{
    struct prefix around = truncated(address, prefix->length);
    return same_prefix(prefix, &around) &&
           address_is_ipv4(&prefix->address) == address_is_ipv4(address);
}

struct prefix_table *prefix_table_create(void)
{
    struct prefix_table *table = xcalloc(1, sizeof *table);
    table->items = index_table_create(sizeof(struct prefix));
    return table;
}

void prefix_table_destroy(struct prefix_table *table)
{
    if (table)
        index_table_destroy(table->items);
    free(table);
}

static void note_length(struct length_list *list, uint8_t length)
{
    size_t at = 0;
    while (at < list->count && list->lengths[at] > length)
        at++;
    if (at < list->count && list->lengths[at] == length)
        return;
    memmove(list->lengths + at + 1, list->lengths + at, list->count++ - at);
    list->lengths[at] = length;
}

uint32_t prefix_table_put(struct prefix_table *table, const struct prefix *prefix, uint32_t item)
{
    note_length(&table->in_use[address_is_ipv4(&prefix->address)], (uint8_t)prefix->length);
    return index_table_put(table->items, prefix, item);
}

uint32_t prefix_table_find(const struct prefix_table *table, const struct address *address)
{
    const struct length_list *list = &table->in_use[address_is_ipv4(address)];
    for (size_t i = 0; i < list->count; i++) {
        struct prefix prefix = truncated(address, list->lengths[i]);
        uint32_t item = index_table_find(table->items, &prefix);
        if (item != NO_INDEX)
            return item;
    }
    return NO_INDEX;
}

bool address_is_private(const struct address *address)
{
    if (!address_is_ipv4(address))
        return (address->bytes[0] & 0xfe) == 0xfc;
    uint16_t start = load_be16(address->bytes + 12);
    return start >> 8 == 10 || start >> 4 == 0xac1 || start == 0xc0a8 || start >> 6 == 0x6440 >> 6;
}
