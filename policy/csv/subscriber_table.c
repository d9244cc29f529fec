#include "policy/csv/subscriber_table.h"

#include <stdio.h>
#include <string.h>

#include "policy/csv/circuits.h"
#include "policy/csv/table_notes.h"
#include "policy/csv/table_rate.h"
#include "policy/rules/build.h"

struct table_reading {
    struct policy *policy;
    struct subscribers *table;
    struct table_layout layout;
    struct table_notes notes;
    uint32_t current; /* the subscriber of the row above, or NO_INDEX */
};

/* "#1042" may be a customer's number, but LibreQoS takes any such line for a comment. */
static bool is_comment(const struct table_layout *layout, const struct csv_row *row)
{
    return csv_is_comment(row) || (layout->has_circuits && row->begins_with_hash);
}

/* A table with classes can do without its rates, other than the cap: those only get a warning. */
static bool read_rate(struct table_reading *reading, const struct csv_row *row,
                      const struct rate_column *source, enum bound bound, double *rate_bps,
                      struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    if (source->column == NO_COLUMN ||
        table_parse_rate(row->cells[source->column], bound, source->unit, layout->separator,
                         rate_bps, error))
        return true;
    if (layout->roles[source->column] == COLUMN_CAP || !layout->needs_class)
        return false;
    *rate_bps = 0;
    table_note(&reading->notes, NOTE_COLUMN + source->column, row->line,
               "the rate in column %zu is not used: %s", source->column + 1, error->text);
    return true;
}

static bool read_rates(struct table_reading *reading, const struct csv_row *row,
                       struct subscriber *subscriber, struct error *error)
{
    for (enum bound bound = 0; bound < BOUND_COUNT; bound++) {
        const struct rate_column *down = &reading->layout.rates[DIRECTION_DOWN][bound];
        const struct rate_column *up = &reading->layout.rates[DIRECTION_UP][bound];
        double *down_bps = &subscriber->rates_bps[DIRECTION_DOWN][bound];
        double *up_bps = &subscriber->rates_bps[DIRECTION_UP][bound];
        if (!read_rate(reading, row, down, bound, down_bps, error))
            return false;
        if (up->column == down->column)
            *up_bps = *down_bps;
        else if (!read_rate(reading, row, up, bound, up_bps, error))
            return false;
    }
    bool lowered = false;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        double *rates_bps = subscriber->rates_bps[direction];
        if (rates_bps[BOUND_MAX] > 0 && rates_bps[BOUND_MIN] > rates_bps[BOUND_MAX]) {
            rates_bps[BOUND_MIN] = rates_bps[BOUND_MAX];
            lowered = true;
        }
    }
    if (lowered)
        table_note(&reading->notes, NOTE_MIN_OVER_MAX, row->line,
                   "a minimum rate is above the maximum, and is lowered to it");
    return true;
}

static bool has_cell(const struct table_layout *layout, const struct csv_row *row,
                     enum column_role role)
{
    for (size_t column = 0; column < row->count; column++) {
        const char *cell = row->cells[column];
        if (layout->roles[column] == role && *cell &&
            (role != COLUMN_PREFIX || cell[strspn(cell, PREFIX_SEPARATORS "-")]))
            return true;
    }
    return false;
}

/* A subscriber's rows must agree in class and cap. Of other rates, the first row's count. */
static bool compare_with_first(struct table_reading *reading, const struct csv_row *row,
                               const struct subscriber *again, bool has_terms, struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    const struct subscriber *first = &reading->table->items[reading->current];
    const char *conflict = has_terms && first->class_index != again->class_index ? "class" : NULL;
    bool differs = false;
    for (size_t i = 0; i < (size_t)DIRECTION_COUNT * BOUND_COUNT; i++) {
        size_t direction = i / BOUND_COUNT, bound = i % BOUND_COUNT;
        size_t column = layout->rates[direction][bound].column;
        if (first->rates_bps[direction][bound] == again->rates_bps[direction][bound])
            continue;
        if (layout->roles[column] == COLUMN_CAP && has_terms && !conflict)
            conflict = "cap";
        differs |= *row->cells[column] != '\0';
    }
    if (conflict)
        return error_usage(
            error, "'%s' is on line %u too, with another %s; a subscriber's rows must agree",
            again->name, first->line, conflict);
    if (differs)
        table_note(&reading->notes, NOTE_OTHER_RATES, row->line,
                   "'%s' has other rates on line %u, and keeps those", first->name, first->line);
    return true;
}

static bool read_class(struct table_reading *reading, const char *class,
                       struct subscriber *subscriber, struct error *error)
{
    size_t class_index = 0;
    if (!*class && reading->layout.needs_class)
        return error_usage(error, "'%.80s' has no class", subscriber->name);
    if (!*class)
        class_index = policy_implied_class(reading->policy, "subscriber");
    else if (!policy_find_class(reading->policy, class, &class_index, error))
        return false;
    subscriber->class_index = (uint32_t)class_index;
    return true;
}

/* A row without class and cap adds prefixes: to its name, or without one to the row above. */
static bool read_owner(struct table_reading *reading, const struct csv_row *row,
                       struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    const char *name = table_cell(layout, row, COLUMN_NAME);
    const char *class = table_cell(layout, row, COLUMN_CLASS);
    struct subscriber subscriber = {.name = (char *)name, .line = (uint32_t)row->line};
    char circuit_name[MAX_NAME_BYTES + 1];
    bool has_terms = *class || has_cell(layout, row, COLUMN_CAP);
    bool continues = !*name && !has_terms && !has_cell(layout, row, COLUMN_LABEL) &&
                     (layout->needs_class || !has_cell(layout, row, COLUMN_RATE));
    if (layout->has_circuits)
        circuit_identify(layout, row, &subscriber, circuit_name);
    else
        subscriber.fingerprint = name_fingerprint(name);
    if (!continues)
        reading->current = index_table_find(reading->table->by_name, &subscriber.fingerprint);
    else if (reading->current == NO_INDEX)
        return error_usage(error, "the subscriber has no name");

    bool is_new = reading->current == NO_INDEX;
    if (((is_new || has_terms) && !read_class(reading, class, &subscriber, error)) ||
        !read_rates(reading, row, &subscriber, error))
        return false;
    return is_new ? subscribers_add(reading->table, &subscriber, &reading->current, error)
                  : compare_with_first(reading, row, &subscriber, has_terms, error);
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

static bool read_subscriber_row(struct table_reading *reading, const struct csv_row *row,
                                struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    if (row->count > layout->width && layout->columns[COLUMN_COMMENT] == NO_COLUMN)
        return error_usage(error,
                           "the row has %zu cells and the table %zu columns; put quotes around a "
                           "cell that has the separator in it",
                           row->count, layout->width);
    table_notes_see_row(&reading->notes, layout, row);
    if (layout->has_circuits && !circuit_row_check(layout, row, error))
        return false;
    bool has_prefix = has_cell(layout, row, COLUMN_PREFIX);
    if (layout->has_circuits && !has_prefix) {
        table_note(&reading->notes, NOTE_NO_ADDRESS, row->line,
                   "this device has no address, so none of its traffic can be found");
        if (!*table_cell(layout, row, COLUMN_NAME)) {
            reading->current = NO_INDEX;
            return true;
        }
    }
    if (!read_owner(reading, row, error))
        return false;
    read_parent(reading, row);
    for (size_t column = 0; column < row->count; column++) {
        if (layout->roles[column] == COLUMN_PREFIX &&
            !read_prefixes(reading, row->cells[column], error))
            return false;
    }
    return has_prefix || layout->has_circuits ||
           error_usage(error, "the row has no prefix for '%s'",
                       reading->table->items[reading->current].name);
}

static enum row_verdict read_row(const struct csv_row *row, void *context, struct error *error)
{
    struct table_reading *reading = context;
    const struct table_layout *layout = &reading->layout;
    if (layout->has_header && row->line == layout->first_line)
        table_notes_see_header(&reading->notes, layout, row);
    if (row->line < layout->first_line || table_is_header(layout, row))
        return ROW_NEXT;
    if (is_comment(layout, row)) {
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
    bool ok = csv_read_rows(path, text, dialect, read_row, &reading, error);
    table_notes_finish(&reading.notes, layout, policy);
    if (reading.table->count == 0)
        policy_warn(policy, path, layout->first_line, "the table has no subscribers");
    return ok;
}
