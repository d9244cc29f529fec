/* The kernel's own counts for each NFQUEUE. */
#ifndef PPV_QUEUE_TABLE_H
#define PPV_QUEUE_TABLE_H

#include <stdio.h>

#include "common/base/base.h"

#define QUEUE_TABLE_PATH "/proc/net/netfilter/nfnetlink_queue"

/* Only root may open the table, so it stays open for when privileges have been dropped. */
struct queue_table {
    FILE *file; /* NULL if it could not be opened */
};

struct queue_row {
    uint32_t number;
    uint32_t queue_full, socket_overflow;
    uint32_t reader; /* its netlink address: for a process's first socket, the process's id */
};

void queue_table_open(struct queue_table *table);
void queue_table_close(struct queue_table *table);
/* The rows in turn, from the first after opening. */
bool queue_table_next(struct queue_table *table, struct queue_row *row);
bool queue_table_read(struct queue_table *table, unsigned number, struct queue_row *row);

#endif
