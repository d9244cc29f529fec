/* The transport's datagrams, over the kernel's UDP. */
#ifndef PPV_TRAFFIC_UDP_H
#define PPV_TRAFFIC_UDP_H

#include "testbed/traffic/ends.h"

void udp_open(struct flow *flow, const struct datagram_settings *settings);
void udp_send(struct flow *flow, uint64_t row);

#endif
