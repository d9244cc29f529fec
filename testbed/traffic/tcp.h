/* The transport's connections, over the kernel's TCP. */
#ifndef PPV_TRAFFIC_TCP_H
#define PPV_TRAFFIC_TCP_H

#include "testbed/traffic/ends.h"

void tcp_listen(struct flow *flow, fetch_handler *on_fetched);
struct client *tcp_connect(struct flow *flow, size_t tag);
void tcp_fetch(struct client *client, int64_t bytes, bool is_last);
void tcp_push(struct flow *flow, int64_t bytes);
void tcp_withdraw(struct flow *flow);
void tcp_abort(struct flow *flow);

#endif
