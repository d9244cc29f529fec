/*
 * A child process that makes a text whenever it is asked. It keeps the right to use the daemons'
 * sockets, so that its parent, which faces the network, can give that up. It takes no input but the
 * asking itself.
 */
#ifndef PPV_COLLECTOR_H
#define PPV_COLLECTOR_H

#include <stdio.h>
#include <sys/types.h>

#include "common/text/error.h"

/* Returns a text to be freed, or NULL with an error. */
typedef char *collect_text(void *context, struct error *error);

struct collector {
    pid_t pid;
    FILE *answers;
};

bool collector_start(struct collector *collector, collect_text *collect, void *context,
                     struct error *error);
/* What `collect` returns in the child. */
char *collector_ask(struct collector *collector, struct error *error);
void collector_stop(struct collector *collector);

#endif
