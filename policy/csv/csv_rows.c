#include "policy/csv/csv_rows.h"

#include <csv.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/blanks.h"

/* The parser is fed this much at most, so that an endless cell is noticed early. */
#define PIECE_BYTES 4096

struct row_collector {
    struct csv_row row; /* owns the cells that are not empty */
    size_t column;
    size_t line; /* that is being fed */
    char separator;
    row_reader *read;
    void *context;
    struct error *error;
    enum row_verdict verdict;
};

static void fail(struct row_collector *collector, const char *cause, int limit)
{
    error_usage(collector->error, "%s than the limit of %d", cause, limit);
    collector->verdict = ROW_FAILED;
}

static void take_cell(void *bytes, size_t size, void *context)
{
    struct row_collector *collector = context;
    size_t column = collector->column++;
    if (collector->verdict != ROW_NEXT || size == 0)
        return;
    collector->row.holds_row |= cell_holds_row(bytes, (char *)bytes + size, collector->separator);
    for (char *quote = bytes; (quote = strchr(quote, HIDDEN_QUOTE));)
        *quote = '"';
    const char *text = tidy_blanks(bytes);
    if (*text && column >= MAX_COLUMNS) {
        fail(collector, "the row has more columns", MAX_COLUMNS);
    } else if (*text) {
        collector->row.cells[column] = xstrdup(text);
        collector->row.count = column + 1;
    }
}

static void clear_row(struct row_collector *collector)
{
    for (size_t i = 0; i < collector->row.count; i++) {
        if (*collector->row.cells[i])
            free((char *)collector->row.cells[i]);
        collector->row.cells[i] = "";
    }
    collector->row.count = collector->column = 0;
    collector->row.holds_row = false;
}

static void end_row(int terminator, void *context)
{
    struct row_collector *collector = context;
    (void)terminator;
    collector->row.written_count = collector->column;
    if (collector->verdict == ROW_NEXT && collector->row.count > 0)
        collector->verdict = collector->read(&collector->row, collector->context, collector->error);
    if (collector->verdict == ROW_NEXT)
        collector->row.line = collector->line + 1;
    clear_row(collector);
}

static void refuse_quote(struct row_collector *collector, const char *cause)
{
    if (collector->verdict != ROW_NEXT)
        return;
    error_usage(collector->error, "%s; a cell with a quote in it is written like \"5\"\" dish\"",
                cause);
    collector->verdict = ROW_FAILED;
}

static void feed(struct csv_parser *parser, struct row_collector *collector, const char *text)
{
    for (const char *start = text; *text && collector->verdict == ROW_NEXT;) {
        if (collector->row.line == collector->line && (text == start || text[-1] == '\n'))
            collector->row.begins_with_hash = *text == '#';
        size_t length = 1;
        while (length < PIECE_BYTES && text[length - 1] != '\n' && text[length])
            length++;
        if (csv_parse(parser, text, length, take_cell, end_row, collector) != length)
            refuse_quote(collector, "a quote in this row is out of place or not closed");
        else if (csv_get_buffer_size(parser) > MAX_CELL_BYTES)
            fail(collector, "a quote is not closed, or a cell has more bytes", MAX_CELL_BYTES);
        text += length;
        collector->line += text[-1] == '\n';
    }
    if (collector->verdict == ROW_NEXT && csv_fini(parser, take_cell, end_row, collector) != 0)
        refuse_quote(collector, "a quote in this row is not closed");
}

bool csv_read_rows(const char *path, const char *text, struct csv_dialect dialect, row_reader *read,
                   void *context, struct error *error)
{
    struct row_collector collector = {.row.line = 1,
                                      .line = 1,
                                      .separator = dialect.separator,
                                      .read = read,
                                      .context = context,
                                      .error = error};
    for (size_t i = 0; i < MAX_COLUMNS; i++)
        collector.row.cells[i] = "";
    char *copy = xstrdup(text);
    hide_stray_quotes(copy, &dialect);
    struct csv_parser parser;
    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL | CSV_REPALL_NL);
    csv_set_delim(&parser, (unsigned char)dialect.separator);
    feed(&parser, &collector, copy);
    free(copy);
    csv_free(&parser);
    clear_row(&collector);
    return collector.verdict != ROW_FAILED || error_at(error, path, collector.row.line);
}

bool csv_is_comment(const struct csv_row *row)
{
    return row->cells[0][0] == '#' && (row->count == 1 || row->cells[0][1] == ' ');
}
