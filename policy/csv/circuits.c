#include "policy/csv/circuits.h"

#include <string.h>

#include "common/base/random.h"

#define ADDED_COLUMNS 2 /* Parent Node ID and Anchor Node ID */

/* The first cell with an address that lies `offset` columns before a column of prefixes, or "". */
static const char *first_addresses(const struct table_layout *layout, const struct csv_row *row,
                                   size_t offset)
{
    for (size_t column = offset; column < layout->width; column++) {
        if (layout->roles[column] == COLUMN_PREFIX &&
            table_begins_with_prefix(row->cells[column - offset]))
            return row->cells[column - offset];
    }
    return "";
}

bool circuit_row_is_older(const struct table_layout *layout, const struct csv_row *row,
                          struct csv_row *moved)
{
    size_t added = layout->columns[COLUMN_PARENT_ID];
    if (added == NO_COLUMN || added + ADDED_COLUMNS > layout->columns[COLUMN_PREFIX] ||
        row->count + ADDED_COLUMNS > layout->width ||
        !*row->cells[layout->columns[COLUMN_PREFIX]] || *first_addresses(layout, row, 0) ||
        !*first_addresses(layout, row, ADDED_COLUMNS))
        return false;
    *moved = *row;
    moved->count += ADDED_COLUMNS;
    for (size_t column = added; column < moved->count; column++)
        moved->cells[column] =
            column < added + ADDED_COLUMNS ? "" : row->cells[column - ADDED_COLUMNS];
    return true;
}

bool circuit_row_check(const struct table_layout *layout, const struct csv_row *row,
                       struct error *error)
{
    const char *ipv6 = table_cell(layout, row, COLUMN_IPV6);
    const char *comment = table_cell(layout, row, COLUMN_COMMENT);
    bool is_ipv4 = !strchr(ipv6, ':') && table_begins_with_prefix(ipv6);
    bool is_rate = row->written_count > layout->written_width && *comment &&
                   comment[strspn(comment, "0123456789.")] == '\0';
    return (!is_ipv4 && !is_rate) ||
           error_usage(error,
                       "'%.80s' stands under %s; put quotes around a cell that has the separator "
                       "in it",
                       is_ipv4 ? ipv6 : comment, is_ipv4 ? "IPv6" : "Comment");
}

static uint64_t exact_fingerprint(uint64_t fingerprint, const char *text)
{
    for (; *text; text++)
        fingerprint = mix64(fingerprint + (unsigned char)*text);
    return fingerprint;
}

void circuit_identify(const struct table_layout *layout, const struct csv_row *row,
                      struct subscriber *subscriber, char name[MAX_NAME_BYTES + 1])
{
    const char *id = table_cell(layout, row, COLUMN_NAME);
    const char *label = table_cell(layout, row, COLUMN_LABEL);
    /* An ID is a machine's, so its letter case counts. A device without one is its own circuit. */
    const char *key = *id ? id : first_addresses(layout, row, 0);
    subscriber->fingerprint = exact_fingerprint(*id ? 1 : UINT64_MAX / 2, key);
    subscriber->circuit = *id ? (char *)id : NULL;

    const char *text = *label ? label : key;
    size_t length = strnlen(text, MAX_NAME_BYTES);
    while (length > 0 && (text[length] & 0xc0) == 0x80) /* not within a character */
        length--;
    memcpy(name, text, length);
    name[length] = '\0';
    subscriber->name = name;
}
