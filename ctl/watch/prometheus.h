/* The daemons' status in Prometheus's text format. */
#ifndef PPV_PROMETHEUS_H
#define PPV_PROMETHEUS_H

#include <stdio.h>

#include "ctl/client/daemons.h"

/* For daemons that have been asked. One that did not answer has only ppv_up, which is 0. */
void prometheus_write(const struct daemon_list *daemons, FILE *output);

#endif
