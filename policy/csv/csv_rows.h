/* The rows of CSV text (RFC 4180, through libcsv), each with the line on which it starts. */
#ifndef PPV_POLICY_CSV_ROWS_H
#define PPV_POLICY_CSV_ROWS_H

#include "common/text/error.h"
#include "policy/csv/stray_quotes.h"

#define MAX_COLUMNS    256
#define MAX_CELL_BYTES 65536

struct csv_row {
    const char *cells[MAX_COLUMNS]; /* trimmed; "" from `count` on */
    size_t count;                   /* up to the last cell that is not empty */
    size_t written_count;           /* up to the last of all */
    size_t line;
    bool begins_with_hash; /* outside quotes */
    bool holds_row;        /* within a quoted cell */
};

enum row_verdict {
    ROW_NEXT,
    ROW_STOP,
    ROW_FAILED,
};

typedef enum row_verdict row_reader(const struct csv_row *row, void *context, struct error *error);

/* Calls `read` for each row that is not empty. Puts "path:line: " in front of its error. */
bool csv_read_rows(const char *path, const char *text, struct csv_dialect dialect, row_reader *read,
                   void *context, struct error *error);

/* "#" alone in its row, or before a space. */
bool csv_is_comment(const struct csv_row *row);

#endif
