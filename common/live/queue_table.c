#include "common/live/queue_table.h"

#include <stdlib.h>

enum column {
    COLUMN_NUMBER = 0,
    COLUMN_READER = 1,
    COLUMN_QUEUE_FULL = 5,
    COLUMN_SOCKET_OVERFLOW = 6,
    COLUMNS_READ,
};

void queue_table_open(struct queue_table *table)
{
    table->file = fopen(QUEUE_TABLE_PATH, "re");
}

void queue_table_close(struct queue_table *table)
{
    if (table->file)
        fclose(table->file);
}

bool queue_table_next(struct queue_table *table, struct queue_row *row)
{
    char line[256], *rest = line;
    uint32_t columns[COLUMNS_READ];
    if (!table->file || !fgets(line, sizeof line, table->file))
        return false;
    for (size_t i = 0; i < COLUMNS_READ; i++)
        columns[i] = (uint32_t)strtoul(rest, &rest, 10);
    *row = (struct queue_row){columns[COLUMN_NUMBER], columns[COLUMN_QUEUE_FULL],
                              columns[COLUMN_SOCKET_OVERFLOW], columns[COLUMN_READER]};
    return true;
}

/* Reads to the end each time, or rewinding could serve the old text from the buffer. */
bool queue_table_read(struct queue_table *table, unsigned number, struct queue_row *row)
{
    bool found = false;
    if (table->file)
        rewind(table->file);
    for (struct queue_row each; queue_table_next(table, &each);) {
        if (each.number == number) {
            *row = each;
            found = true;
        }
    }
    return found;
}
