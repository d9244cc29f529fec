/* What a table's reader passes over or mends. Each kind is one warning for all its rows. */
#ifndef PPV_POLICY_TABLE_NOTES_H
#define PPV_POLICY_TABLE_NOTES_H

#include "policy/csv/table_layout.h"

enum note_kind {
    NOTE_NO_ADDRESS,
    NOTE_SKIPPED,
    NOTE_ROW_IN_CELL,
    NOTE_OLDER_ROW,
    NOTE_MASK,
    NOTE_RANGE,
    NOTE_HOST_BITS,
    NOTE_ROUNDED_ID,
    NOTE_SHARED_ID,
    NOTE_OTHER_NAME,
    NOTE_JOINED,
    NOTE_NAMESAKE,
    NOTE_OTHER_RATES,
    NOTE_MIN_OVER_MAX,
    NOTE_UNKNOWN_PARENT,
    NOTE_OTHER_PARENT,
    NOTE_COLUMN, /* and one for each further column */
    NOTE_KINDS = NOTE_COLUMN + MAX_COLUMNS,
};

struct table_notes {
    struct note {
        char *text; /* of the first row */
        size_t line, rows;
    } notes[NOTE_KINDS];
    char *unused[MAX_COLUMNS]; /* the heading of each column that is not read, or NULL */
    size_t rows_inspected;
};

void table_note(struct table_notes *notes, size_t kind, size_t line, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* These look at the columns that are not read. */
void table_notes_see_header(struct table_notes *notes, const struct table_layout *layout,
                            const struct csv_row *header);
void table_notes_see_row(struct table_notes *notes, const struct table_layout *layout,
                         const struct csv_row *row);

/* Turns the notes into the policy's warnings, and frees them. */
void table_notes_finish(struct table_notes *notes, const struct table_layout *layout,
                        struct policy *policy);

#endif
