/* Where things are in a table of subscribers: its separator, its header and its columns. */
#ifndef PPV_POLICY_TABLE_LAYOUT_H
#define PPV_POLICY_TABLE_LAYOUT_H

#include "policy/csv/csv_rows.h"
#include "policy/csv/rate_heading.h"

#define MAX_TITLE_ROWS 50
#define NO_COLUMN      SIZE_MAX

/* Between the prefixes of one cell. */
#define PREFIX_SEPARATORS " ,;|"

enum column_role {
    COLUMN_NAME,
    COLUMN_PREFIX,
    COLUMN_CLASS,
    COLUMN_CAP,  /* for both directions */
    COLUMN_RATE, /* any other rate that is read */
    COLUMN_ID,
    COLUMN_MASK,
    COLUMN_MAC,
    COLUMN_PARENT, /* these two have their role only if the policy has links */
    COLUMN_PARENT_ID,
    /* These two are only landmarks: their columns have another role. */
    COLUMN_IPV6,
    COLUMN_COMMENT, /* if nothing after it is read: its separators may then spill over */
    COLUMN_OTHER,
};

struct rate_column {
    size_t column;             /* or NO_COLUMN */
    char unit[MAX_UNIT_BYTES]; /* "Mbit/s" of the heading "Cap (Mbit/s)", or "" */
};

struct table_layout {
    char separator;
    size_t first_line; /* the header's, or the first row's in a table without one */
    bool has_header;
    bool has_links;    /* the policy has */
    bool has_circuits; /* it is LibreQoS's: a row is a device, with a Circuit ID */
    bool needs_class;  /* in each subscriber's first row */
    enum column_role roles[MAX_COLUMNS];
    size_t columns[COLUMN_OTHER]; /* the first of each role, or NO_COLUMN */
    struct rate_column rates[DIRECTION_COUNT][BOUND_COUNT];
    size_t width, written_width; /* the header's `count` and `written_count` */
};

bool table_find_layout(const char *path, const char *text, bool has_links,
                       struct table_layout *layout, struct error *error);

/* If the row is a header, as in a table that was put together from several, takes its layout. */
bool table_take_header(struct table_layout *layout, const struct csv_row *row);

/* True if a column of this role has anything in it. */
bool table_has_cell(const struct table_layout *layout, const struct csv_row *row,
                    enum column_role role);

/* "" if the table has no such column. */
const char *table_cell(const struct table_layout *layout, const struct csv_row *row,
                       enum column_role role);

bool table_begins_with_prefix(const char *cell);
/* The first cell with an address that lies `offset` columns before a column of prefixes, or "". */
const char *table_addresses(const struct table_layout *layout, const struct csv_row *row,
                            size_t offset);

#endif
