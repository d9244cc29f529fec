/* The transport's connections, over ns-3's TCP. */
#ifndef PPV_SIMULATOR_CONNECTIONS_H
#define PPV_SIMULATOR_CONNECTIONS_H

#include "testbed/simulator/hosts.h"

void connections_listen(struct flow *flow, fetch_handler *on_fetched);
struct client *connections_connect(struct flow *flow, size_t tag);
void connections_fetch(struct client *client, int64_t bytes, bool is_last);
void connections_push(struct flow *flow, int64_t bytes);
void connections_withdraw(struct flow *flow);
void connections_abort(struct flow *flow);

/* What the servers of the open connections know, as a part of a record of tcp.jsonl. */
json_t *connections_sample(struct hosts *hosts);

#endif
