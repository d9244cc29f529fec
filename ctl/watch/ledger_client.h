/* Fetching a shaper's ledger and its links. Each gives an array to release, or NULL. */
#ifndef PPV_LEDGER_CLIENT_H
#define PPV_LEDGER_CLIENT_H

#include "ctl/client/daemons.h"

/* By its status. */
bool daemon_has_ledger(const struct daemon_contact *daemon);

/* The busiest first; only those that `text` finds, unless it is NULL. */
json_t *ledger_fetch_busiest(const struct daemon_contact *shaper, const char *text, size_t limit,
                             struct error *error);

/* Positive if `a` is to come before `b`. */
typedef double row_order(const json_t *a, const json_t *b);

/* The first `limit` of all rows in that order. `*count` is how many there were. */
json_t *ledger_fetch_all(const struct daemon_contact *shaper, row_order *order, size_t limit,
                         size_t *count, struct error *error);

json_t *links_fetch(const struct daemon_contact *shaper, bool with_idle, struct error *error);

#endif
