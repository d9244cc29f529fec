#include "policy/csv/subscriber_table.h"

#include <stdio.h>
#include <string.h>

#include "policy/csv/circuits.h"
#include "policy/csv/table_owners.h"
#include "policy/csv/table_prefixes.h"
#include "policy/csv/table_rate.h"
#include "policy/rules/build.h"

/* "#1042" may be a customer's number, but LibreQoS takes any such line for a comment. */
static bool is_comment(const struct table_layout *layout, const struct csv_row *row)
{
    return csv_is_comment(row) || (layout->has_circuits && row->begins_with_hash);
}

/* Of a subscriber's rows, the first that names a link counts. */
static void read_parent(struct table_reading *reading, const struct csv_row *row)
{
    const struct link_set *links = &reading->policy->links;
    struct subscriber *subscriber = &reading->table->items[reading->current];
    const char *id = table_cell(&reading->layout, row, COLUMN_PARENT_ID);
    const char *name = table_cell(&reading->layout, row, COLUMN_PARENT);
    if (links->count == 1)
        return;
    uint32_t link = links_find(links, id);
    if (link == NO_INDEX)
        link = links_find(links, name);
    if (link == NO_INDEX && (!table_means_none(name) || !table_means_none(id))) {
        struct error cause = {0};
        if (reading->notes.notes[NOTE_UNKNOWN_PARENT].rows == 0) /* the suggestion is slow */
            links_expect(links, table_means_none(name) ? id : name, &(uint16_t){0}, &cause);
        table_note(&reading->notes, NOTE_UNKNOWN_PARENT, row->line,
                   "this row's parent is not used, so '%s' may sit directly under the line: %s",
                   subscriber->name, cause.text);
    } else if (link != NO_INDEX && subscriber->link == THE_LINE) {
        subscriber->link = (uint16_t)link;
    } else if (link != NO_INDEX && subscriber->link != link) {
        table_note(&reading->notes, NOTE_OTHER_PARENT, row->line,
                   "'%s' is under '%s' by an earlier row, and stays there", subscriber->name,
                   links->items[subscriber->link].name);
    }
}

/* They serve only to find a subscriber, and LibreQoS keeps other text there too. */
static void read_macs(struct table_reading *reading, const char *cell)
{
    for (size_t length = 0; *(cell += strspn(cell, PREFIX_SEPARATORS)); cell += length) {
        char word[32];
        struct mac mac;
        length = strcspn(cell, PREFIX_SEPARATORS);
        snprintf(word, sizeof word, "%.*s", (int)length, cell);
        if (parse_mac(word, &mac))
            subscribers_add_mac(reading->table, reading->current, &mac);
    }
}

static bool check_cells(const struct table_layout *layout, const struct csv_row *row,
                        struct error *error)
{
    if (row->count > layout->width && layout->columns[COLUMN_COMMENT] == NO_COLUMN)
        return error_usage(error,
                           "the row has %zu cells and the table %zu columns; put quotes around a "
                           "cell that has the separator in it",
                           row->count, layout->width);
    for (size_t column = 0; column < row->count; column++) {
        if (layout->roles[column] <= COLUMN_ID && strcmp(row->cells[column], "\"") == 0)
            return error_usage(error, "column %zu has a ditto mark; write out what it stands for",
                               column + 1);
    }
    return !layout->has_circuits || circuit_row_check(layout, row, error);
}

static bool read_subscriber_row(struct table_reading *reading, const struct csv_row *row,
                                struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    if (!check_cells(layout, row, error))
        return false;
    table_notes_see_row(&reading->notes, layout, row);
    bool has_prefix = table_has_cell(layout, row, COLUMN_PREFIX);
    if (layout->has_circuits && !has_prefix) {
        table_note(&reading->notes, NOTE_NO_ADDRESS, row->line,
                   "this device has no address, so none of its traffic can be found");
        if (table_means_none(table_cell(layout, row, COLUMN_ID))) {
            reading->current = NO_INDEX;
            return true;
        }
    }
    if (!table_read_owner(reading, row, error) ||
        !table_read_prefixes(layout, row, reading->table, reading->current, &reading->notes, error))
        return false;
    read_parent(reading, row);
    read_macs(reading, table_cell(layout, row, COLUMN_MAC));
    return has_prefix || layout->has_circuits ||
           error_usage(error, "the row has no prefix for '%s'",
                       reading->table->items[reading->current].name);
}

static enum row_verdict read_row(const struct csv_row *row, void *context, struct error *error)
{
    struct table_reading *reading = context;
    struct table_layout *layout = &reading->layout;
    bool has_address = *table_addresses(layout, row, 0), is_title = row->line < layout->first_line;
    if (row->holds_row)
        table_note(&reading->notes, NOTE_ROW_IN_CELL, row->line,
                   "a quote here is closed only on a later line, so what looks like a row there is "
                   "skipped as a part of this cell");
    bool is_aside = row->line != layout->first_line && (is_title || is_comment(layout, row));
    if (!is_aside && !has_address && table_take_header(layout, row)) {
        table_notes_see_header(&reading->notes, layout, row);
        return ROW_NEXT;
    }
    if (is_title || is_comment(layout, row)) {
        if (has_address)
            table_note(&reading->notes, NOTE_SKIPPED, row->line,
                       "this row has an address, but is skipped as it %s",
                       is_title ? "stands above the header" : "begins with '#'");
        reading->current = NO_INDEX; /* nameless rows below it may have been its own */
        return ROW_NEXT;
    }
    struct csv_row moved;
    if (layout->has_circuits && circuit_row_is_older(layout, row, &moved)) {
        table_note(&reading->notes, NOTE_OLDER_ROW, row->line,
                   "this row lacks the header's Parent Node ID and Anchor Node ID, and is read "
                   "without them");
        row = &moved;
    }
    return read_subscriber_row(reading, row, error) ? ROW_NEXT : ROW_FAILED;
}

bool subscriber_table_read(struct policy *policy, const char *path, const char *text,
                           struct error *error)
{
    struct table_reading reading = {
        .policy = policy, .table = subscribers_create(path), .current = NO_INDEX};
    const struct table_layout *layout = &reading.layout;
    policy->rules->subscribers = reading.table;
    if (!table_find_layout(path, text, policy->links.count > 1, &reading.layout, error))
        return false;
    struct csv_dialect dialect = {layout->separator, layout->has_circuits ? "#" : "# "};
    reading.namesakes = index_table_create(sizeof(uint64_t));
    bool ok = csv_read_rows(path, text, dialect, read_row, &reading, error);
    index_table_destroy(reading.namesakes);
    table_notes_finish(&reading.notes, layout, policy);
    if (reading.table->count == 0)
        policy_warn(policy, path, layout->first_line, "the table has no subscribers");
    return ok;
}
