/* Where things are in a table of subscribers: its separator, its header and its columns. */
#ifndef PPV_POLICY_TABLE_LAYOUT_H
#define PPV_POLICY_TABLE_LAYOUT_H

#include "policy/csv/csv_rows.h"

#define MAX_TITLE_ROWS 50
#define NO_COLUMN      SIZE_MAX

/* Between the prefixes of one cell. */
#define PREFIX_SEPARATORS " ,;|"

enum column_role {
    COLUMN_NAME,
    COLUMN_PREFIX,
    COLUMN_CLASS,
    COLUMN_CAP,
    COLUMN_OTHER,
};

struct table_layout {
    char separator;
    size_t first_line; /* the header's, or the first row's in a table without one */
    bool has_header;
    enum column_role roles[MAX_COLUMNS];
    size_t columns[COLUMN_OTHER]; /* the first of each role; the cap's may be NO_COLUMN */
    size_t width;
    char cap_unit[16]; /* "Mbit/s" of the heading "Cap (Mbit/s)", or "" */
};

bool table_find_layout(const char *path, const char *text, struct table_layout *layout,
                       struct error *error);

/* True for the header, and for its repetitions in a table that was put together from several. */
bool table_is_header(const struct table_layout *layout, const struct csv_row *row);

#endif
