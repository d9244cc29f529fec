/* A daemon's status as text for people. No I/O but to the given stream. */
#ifndef PPV_STATUS_VIEW_H
#define PPV_STATUS_VIEW_H

#include <stdio.h>

#include "ctl/client/daemons.h"

/* What the daemon is, its totals, its latest interval and, for a marker, a table of classes. */
void view_status(const struct daemon_contact *daemon, FILE *output);

/* The "flows" of a marker's reply, as a table. */
void view_flows(const json_t *flows, FILE *output);

#endif
