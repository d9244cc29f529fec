/* What an operator should act on, judged from the daemons' statuses alone. No I/O. */
#ifndef PPV_WARNINGS_H
#define PPV_WARNINGS_H

#include "ctl/client/daemons.h"

/* A new object with a member for each kind of warning: its text, or null if all is well. */
json_t *warnings_by_kind(const struct daemon_contact *daemon);
/* A new array of those texts. */
json_t *warnings_of(const struct daemon_contact *daemon);

#endif
