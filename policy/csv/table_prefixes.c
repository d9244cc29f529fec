#include "policy/csv/table_prefixes.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ADDRESS_BITS   128
#define IPV4_BITS      32
#define MAX_WORD_BYTES 96
#define NO_MASK        (-1)

struct prefix_reading {
    struct subscribers *table;
    uint32_t owner;
    struct table_notes *notes;
    size_t line;
    bool has_circuits;
    /* The latest address of a family waits here, since a mask or a range's end may follow. */
    struct waiting {
        bool has_prefix;
        struct prefix prefix;
        int host_bits; /* by a mask, or NO_MASK */
    } families[2], *latest;
};

static bool has_bit(const struct address *address, int from_end)
{
    return address->bytes[15 - from_end / 8] >> from_end % 8 & 1;
}

static int last_bits_equal(const struct address *address, bool bit)
{
    int count = 0;
    while (count < ADDRESS_BITS && has_bit(address, count) == bit)
        count++;
    return count;
}

/* Of "255.255.255.248", of its inverse "0.0.0.7", or of "/29" or a bare "29". */
static int host_bits_of_mask(const char *word, bool may_be_bare, bool *is_ipv4)
{
    struct in_addr dotted;
    *is_ipv4 = true;
    if (inet_pton(AF_INET, word + (*word == '/'), &dotted) == 1) {
        uint32_t mask = ntohl(dotted.s_addr), host = mask >> 24 == 255 ? ~mask : mask;
        return mask && host >> 24 == 0 && (host & (host + 1)) == 0 ? __builtin_popcount(host)
                                                                   : NO_MASK;
    }
    char *end = NULL;
    long length = strtol(word + (*word == '/'), &end, 10);
    *is_ipv4 = length <= IPV4_BITS;
    if (*end || (*word != '/' && !may_be_bare) || length < 1 || length > ADDRESS_BITS)
        return NO_MASK;
    return (*is_ipv4 ? IPV4_BITS : ADDRESS_BITS) - (int)length;
}

/* A host's address often comes with the mask of a network that it shares with others. */
static bool add_waiting(struct prefix_reading *reading, struct waiting *waiting,
                        struct error *error)
{
    struct prefix *prefix = &waiting->prefix;
    if (!waiting->has_prefix)
        return true;
    if (waiting->host_bits != NO_MASK && prefix->length == ADDRESS_BITS &&
        last_bits_equal(&prefix->address, false) >= waiting->host_bits)
        prefix->length -= (uint32_t)waiting->host_bits;
    else if (waiting->host_bits != NO_MASK &&
             (int)prefix->length != ADDRESS_BITS - waiting->host_bits)
        table_note(reading->notes, NOTE_MASK, reading->line,
                   "the netmask is not used, as %s is not the first address of its network; for a "
                   "whole network, write it like 192.0.2.8/29",
                   format_prefix(prefix).text);
    waiting->has_prefix = false;
    waiting->host_bits = NO_MASK;
    return subscribers_add_prefix(reading->table, reading->owner, prefix, error);
}

/* From the end downwards, each time by the largest prefix that fits. */
static bool add_range(struct prefix_reading *reading, const struct address *first,
                      struct address last, struct error *error)
{
    for (;;) {
        struct prefix block = {last, ADDRESS_BITS};
        for (int bit = 0; bit < last_bits_equal(&last, true); bit++) {
            struct address lower = block.address;
            lower.bytes[15 - bit / 8] ^= 1 << bit % 8;
            if (memcmp(&lower, first, sizeof lower) < 0)
                break;
            block = (struct prefix){lower, block.length - 1};
        }
        if (!subscribers_add_prefix(reading->table, reading->owner, &block, error))
            return false;
        if (memcmp(&block.address, first, sizeof *first) == 0)
            return true;
        last = block.address;
        for (size_t byte = sizeof last.bytes; last.bytes[--byte]-- == 0;)
            continue;
    }
}

static bool read_address(struct prefix_reading *reading, const char *word, bool after_dash,
                         struct error *error)
{
    struct prefix prefix;
    struct address written;
    if (!parse_prefix(word, &prefix, error))
        return false;
    struct waiting *waiting = &reading->families[address_is_ipv4(&prefix.address)];
    if (after_dash && waiting == reading->latest && waiting->has_prefix &&
        waiting->prefix.length == ADDRESS_BITS && prefix.length == ADDRESS_BITS &&
        memcmp(&waiting->prefix.address, &prefix.address, sizeof written) < 0) {
        waiting->has_prefix = false;
        table_note(reading->notes, NOTE_RANGE, reading->line,
                   "this is read as all addresses from %s to %s",
                   format_address(&waiting->prefix.address).text, word);
        return add_range(reading, &waiting->prefix.address, prefix.address, error);
    }
    char host[MAX_WORD_BYTES];
    snprintf(host, sizeof host, "%.*s", (int)strcspn(word, "/"), word);
    if (prefix.length < ADDRESS_BITS && parse_address(host, &written, error) &&
        memcmp(&written, &prefix.address, sizeof written) != 0)
        table_note(reading->notes, NOTE_HOST_BITS, reading->line,
                   "%s is read as all of %s; for one address, leave out the length", word,
                   format_prefix(&prefix).text);
    if (!add_waiting(reading, waiting, error))
        return false;
    waiting->has_prefix = true;
    waiting->prefix = prefix;
    reading->latest = waiting;
    return true;
}

static bool read_cell(struct prefix_reading *reading, const char *cell, bool has_only_masks,
                      struct error *error)
{
    /* In LibreQoS's tables, a number among the addresses is a rate that has slipped. */
    bool may_be_bare = has_only_masks || (!reading->has_circuits && !strpbrk(cell, ".:"));
    reading->latest = NULL;
    for (bool after_dash = false; *(cell += strspn(cell, PREFIX_SEPARATORS));) {
        char word[MAX_WORD_BYTES];
        size_t length = *cell == '-' ? 1 : 1 + strcspn(cell + 1, PREFIX_SEPARATORS "-");
        const char *mask = memmem(cell + 1, length - 1, "/255.", strlen("/255."));
        length = mask ? (size_t)(mask - cell) : length;
        snprintf(word, sizeof word, "%.*s", (int)length, cell);
        cell += length;
        bool is_ipv4 = false;
        int host_bits = host_bits_of_mask(word, may_be_bare, &is_ipv4);
        if (host_bits != NO_MASK)
            reading->families[is_ipv4].host_bits = host_bits;
        else if (*word != '-' && has_only_masks)
            table_note(reading->notes, NOTE_MASK, reading->line,
                       "'%s' is no netmask, and is not used", word);
        else if (*word != '-' && !read_address(reading, word, after_dash, error))
            return false;
        after_dash = *word == '-';
    }
    return true;
}

bool table_read_prefixes(const struct table_layout *layout, const struct csv_row *row,
                         struct subscribers *table, uint32_t owner, struct table_notes *notes,
                         struct error *error)
{
    struct prefix_reading reading = {table,
                                     owner,
                                     notes,
                                     row->line,
                                     layout->has_circuits,
                                     {{.host_bits = NO_MASK}, {.host_bits = NO_MASK}}};
    for (size_t column = 0; column < row->count; column++) {
        enum column_role role = layout->roles[column];
        if ((role == COLUMN_PREFIX || role == COLUMN_MASK) &&
            !read_cell(&reading, row->cells[column], role == COLUMN_MASK, error))
            return false;
    }
    for (struct waiting *waiting = reading.families; waiting < reading.families + 2; waiting++) {
        if (!add_waiting(&reading, waiting, error))
            return false;
        if (waiting->host_bits != NO_MASK)
            table_note(notes, NOTE_MASK, row->line, "a netmask fits no address, and is not used");
    }
    return true;
}
