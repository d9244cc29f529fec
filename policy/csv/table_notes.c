#include "policy/csv/table_notes.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/spelling.h"
#include "common/text/units.h"
#include "policy/rules/build.h"

/* Rows in which to look for a rate or a prefix under a heading that we do not know. */
#define INSPECTED_ROWS 1000
/* Of one warning's list of columns. */
#define LIST_BYTES 400

#define RATE_ADVICE "head it like 'cap (Mbit/s)' or 'Upload Min Mbps', and keep one such column"

void table_note(struct table_notes *notes, size_t kind, size_t line, const char *format, ...)
{
    struct note *note = &notes->notes[kind];
    if (note->rows++ > 0)
        return;
    struct error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    note->text = xstrdup(cause.text);
    note->line = line;
}

void table_notes_see_header(struct table_notes *notes, const struct table_layout *layout,
                            const struct csv_row *header)
{
    for (size_t column = 0; column < header->count; column++) {
        const char *heading = header->cells[column];
        if (layout->roles[column] != COLUMN_OTHER || !*heading)
            continue;
        free(notes->unused[column]);
        notes->unused[column] = xstrdup(heading);
        if (rate_heading_is_likely(heading))
            table_note(notes, NOTE_COLUMN + column, header->line,
                       "the rates of column %zu, '%.80s', are not used; if they should be, %s",
                       column + 1, heading, RATE_ADVICE);
    }
}

/* Other columns are the operator's own business, unless they look meant for us. */
static void inspect_cell(struct table_notes *notes, const struct csv_row *row, size_t column)
{
    const char *cell = row->cells[column];
    struct error ignored;
    double rate_bps = 0;
    bool is_prefix = table_begins_with_prefix(cell);
    if (is_prefix || (isdigit((unsigned char)*cell) && parse_rate(cell, &rate_bps, &ignored)))
        table_note(notes, NOTE_COLUMN + column, row->line,
                   "column %zu, with '%.80s', is not read; if it should be, %s", column + 1, cell,
                   is_prefix ? "head it 'prefix'" : RATE_ADVICE);
}

void table_notes_see_row(struct table_notes *notes, const struct table_layout *layout,
                         const struct csv_row *row)
{
    /* Devices and circuits are often named after their addresses. */
    bool inspects = notes->rows_inspected++ < INSPECTED_ROWS && !layout->has_circuits;
    for (size_t column = 0; column < MIN(row->count, layout->width); column++) {
        if (layout->roles[column] != COLUMN_OTHER || !*row->cells[column])
            continue;
        if (!notes->unused[column])
            notes->unused[column] = xstrdup("");
        if (inspects && !notes->notes[NOTE_COLUMN + column].text)
            inspect_cell(notes, row, column);
    }
}

/* Every table of LibreQoS has some of these, so its operator can do nothing about them. */
static bool is_of_libreqos(const struct table_layout *layout, const char *heading)
{
    static const char *const own[] = {"Device ID",      "Device Name",    "Parent Node",
                                      "Parent Node ID", "Anchor Node ID", "id",
                                      "Username",       "Comment",        "sqm"};
    return layout->has_circuits && find_spelling(heading, own, COUNT_OF(own)) < COUNT_OF(own);
}

static void warn_of_unused(struct table_notes *notes, const struct table_layout *layout,
                           struct policy *policy)
{
    struct error list = {0};
    for (size_t column = 0; column < MAX_COLUMNS; column++) {
        const char *heading = notes->unused[column], *comma = *list.text ? ", " : "";
        if (heading && !*heading)
            error_append(&list, "%snumber %zu", comma, column + 1);
        else if (heading && !is_of_libreqos(layout, heading))
            error_append(&list, "%s'%.80s'", comma, heading);
        free(notes->unused[column]);
        if (strlen(list.text) > (column + 1 < MAX_COLUMNS ? LIST_BYTES : 0)) {
            policy_warn(policy, policy->rules->subscribers->path, layout->first_line,
                        "these columns are not used: %s", list.text);
            *list.text = '\0';
        }
    }
}

void table_notes_finish(struct table_notes *notes, const struct table_layout *layout,
                        struct policy *policy)
{
    const char *path = policy->rules->subscribers->path;
    warn_of_unused(notes, layout, policy);
    for (struct note *note = notes->notes; note < notes->notes + NOTE_KINDS; note++) {
        if (note->rows > 1)
            policy_warn(policy, path, note->line, "%s (%zu such rows)", note->text, note->rows);
        else if (note->rows == 1)
            policy_warn(policy, path, note->line, "%s", note->text);
        free(note->text);
    }
}
