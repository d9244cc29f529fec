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

bool queue_table_read(struct queue_table *table, unsigned number, struct queue_row *row)
{
    if (!table->file)
        return false;
    /* Read to the end each time, or rewinding could serve the old text from the buffer. */
    bool found = false;
    rewind(table->file);
    for (char line[256]; fgets(line, sizeof line, table->file);) {
        uint32_t columns[COLUMNS_READ];
        char *rest = line;
        for (size_t i = 0; i < COLUMNS_READ; i++)
            columns[i] = (uint32_t)strtoul(rest, &rest, 10);
        if (columns[COLUMN_NUMBER] == number) {
            *row = (struct queue_row){columns[COLUMN_QUEUE_FULL], columns[COLUMN_SOCKET_OVERFLOW],
                                      columns[COLUMN_READER]};
            found = true;
        }
    }
    return found;
}
