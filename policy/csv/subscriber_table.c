#include "policy/csv/subscriber_table.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/text/units.h"
#include "policy/csv/table_cap.h"
#include "policy/rules/build.h"
#include "policy/rules/names.h"

/* Rows in which to look for a cap or a prefix under a heading that we do not know. */
#define INSPECTED_ROWS 1000

struct table_reading {
    struct policy *policy;
    struct subscribers *table;
    struct table_layout layout;
    uint32_t current; /* the subscriber of the row above, or NO_INDEX */
    size_t rows;
    bool warned[MAX_COLUMNS];
};

static const char *cell_of(const struct table_reading *reading, const struct csv_row *row,
                           enum column_role role)
{
    size_t column = reading->layout.columns[role];
    return column == NO_COLUMN ? "" : row->cells[column];
}

/* "#1042" may be a customer's number. */
static bool is_comment(const struct csv_row *row)
{
    return row->cells[0][0] == '#' && (row->count == 1 || row->cells[0][1] == ' ');
}

/* A row without class and cap adds prefixes: to its name, or without one to the row above. */
static bool find_earlier(struct table_reading *reading, const char *name, struct error *error)
{
    if (*name)
        reading->current = name_index_find(reading->table->by_name, name_fingerprint(name));
    if (reading->current != NO_INDEX)
        return true;
    return *name ? error_usage(error, "'%.80s' has no class", name)
                 : error_usage(error, "the subscriber has no name");
}

static bool read_owner(struct table_reading *reading, const struct csv_row *row,
                       struct error *error)
{
    const char *name = cell_of(reading, row, COLUMN_NAME);
    const char *class = cell_of(reading, row, COLUMN_CLASS);
    const char *cap = cell_of(reading, row, COLUMN_CAP);
    if (!*class && !*cap)
        return find_earlier(reading, name, error);
    if (!*class)
        return error_usage(error, "'%.80s' has no class", name);
    size_t class_index = 0;
    struct subscriber subscriber = {.name = (char *)name, .line = (uint32_t)row->line};
    if (!policy_find_class(reading->policy, class, &class_index, error) ||
        !table_parse_cap(&reading->layout, cap, &subscriber.cap_bps, error))
        return false;
    subscriber.class_index = (uint32_t)class_index;
    return subscribers_add(reading->table, &subscriber, &reading->current, error);
}

static bool read_prefixes(struct table_reading *reading, const char *cell, struct error *error)
{
    for (size_t length = 0; *(cell += strspn(cell, PREFIX_SEPARATORS)); cell += length) {
        char word[96];
        struct prefix prefix;
        length = strcspn(cell, PREFIX_SEPARATORS);
        snprintf(word, sizeof word, "%.*s", (int)length, cell);
        if (strcmp(word, "-") == 0)
            continue;
        if (!parse_prefix(word, &prefix, error) ||
            !subscribers_add_prefix(reading->table, reading->current, &prefix, error))
            return false;
    }
    return true;
}

/* Other columns are the operator's own business, unless they look meant for us. */
static void inspect_other(struct table_reading *reading, const struct csv_row *row, size_t column)
{
    const char *cell = row->cells[column];
    if (reading->rows > INSPECTED_ROWS || reading->warned[column] ||
        !isxdigit((unsigned char)*cell))
        return;
    struct error ignored;
    struct prefix prefix;
    double rate_bps = 0;
    bool is_prefix = parse_prefix(cell, &prefix, &ignored);
    bool is_cap =
        reading->layout.columns[COLUMN_CAP] == NO_COLUMN && parse_rate(cell, &rate_bps, &ignored);
    reading->warned[column] = is_prefix || is_cap;
    if (reading->warned[column])
        policy_warn(reading->policy, reading->table->path, row->line,
                    "column %zu, with '%.80s', is not read; if it should be, head it '%s'",
                    column + 1, cell, is_prefix ? "prefix" : "cap");
}

static bool read_subscriber_row(struct table_reading *reading, const struct csv_row *row,
                                struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    if (row->count > layout->width)
        return error_usage(error,
                           "the row has %zu cells and the table %zu columns; put quotes around a "
                           "cell that has the separator in it",
                           row->count, layout->width);
    if (!read_owner(reading, row, error))
        return false;
    size_t prefixes_before = reading->table->prefix_count;
    for (size_t column = 0; column < row->count; column++) {
        if (layout->roles[column] == COLUMN_OTHER)
            inspect_other(reading, row, column);
        else if (layout->roles[column] == COLUMN_PREFIX &&
                 !read_prefixes(reading, row->cells[column], error))
            return false;
    }
    return reading->table->prefix_count > prefixes_before ||
           error_usage(error, "the row has no prefix for '%s'",
                       reading->table->items[reading->current].name);
}

static enum row_verdict read_row(const struct csv_row *row, void *context, struct error *error)
{
    struct table_reading *reading = context;
    if (row->line < reading->layout.first_line || table_is_header(&reading->layout, row))
        return ROW_NEXT;
    if (is_comment(row)) {
        reading->current = NO_INDEX; /* nameless rows below it may have been its own */
        return ROW_NEXT;
    }
    reading->rows++;
    return read_subscriber_row(reading, row, error) ? ROW_NEXT : ROW_FAILED;
}

bool subscriber_table_read(struct policy *policy, const char *path, const char *text,
                           struct error *error)
{
    struct table_reading reading = {
        .policy = policy, .table = subscribers_create(path), .current = NO_INDEX};
    policy->rules->subscribers = reading.table;
    if (!table_find_layout(path, text, &reading.layout, error) ||
        !csv_read_rows(path, text, reading.layout.separator, read_row, &reading, error))
        return false;
    if (reading.table->count == 0)
        policy_warn(policy, path, reading.layout.first_line, "the table has no subscribers");
    return true;
}
