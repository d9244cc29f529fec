/* The shapers' ledgers and links in Prometheus's text format. */
#ifndef PPV_LEDGER_METRICS_H
#define PPV_LEDGER_METRICS_H

#include <stdio.h>

#include "ctl/client/daemons.h"

/* For daemons that have been asked. Of each ledger, the `limit` rows that have got the most. */
void ledger_metrics_write(const struct daemon_list *daemons, size_t limit, FILE *output);

#endif
