/* The transport's datagrams, which need nothing of ns-3 but its clock. */
#ifndef PPV_SIMULATOR_DATAGRAMS_H
#define PPV_SIMULATOR_DATAGRAMS_H

#include "testbed/simulator/hosts.h"

void datagrams_open(struct flow *flow, const struct datagram_settings *settings);
void datagrams_send(struct flow *flow, uint64_t row);

#endif
