#include "policy/csv/circuits.h"

#include <string.h>

#define ADDED_COLUMNS 2 /* Parent Node ID and Anchor Node ID */

bool circuit_row_is_older(const struct table_layout *layout, const struct csv_row *row,
                          struct csv_row *moved)
{
    size_t added = layout->columns[COLUMN_PARENT_ID];
    if (added == NO_COLUMN || added + ADDED_COLUMNS > layout->columns[COLUMN_PREFIX] ||
        row->count + ADDED_COLUMNS > layout->width ||
        !*row->cells[layout->columns[COLUMN_PREFIX]] || *table_addresses(layout, row, 0) ||
        !*table_addresses(layout, row, ADDED_COLUMNS))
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
