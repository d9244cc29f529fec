/* A TCP server at the flow's source, and clients at its destination that ask it for bytes. */
#ifndef PPV_TRAFFIC_TCP_H
#define PPV_TRAFFIC_TCP_H

#include "testbed/traffic/flow.h"

#define TCP_UNLIMITED INT64_MAX

struct client;
/* Called when all that was fetched has arrived. After a last fetch, `client` is NULL. */
typedef void fetch_handler(struct flow *flow, struct client *client, size_t tag);

void tcp_listen(struct flow *flow, fetch_handler *on_fetched);
/* Opens a connection. The handler gets the tag back. */
struct client *tcp_connect(size_t tag);
/* One fetch at a time, which may be given before the handshake is over. */
void tcp_fetch(struct client *client, int64_t bytes, bool is_last);

/* Has the server send this much more on every connection, unasked. */
void tcp_push(int64_t bytes);
/* Takes back what was pushed and is not yet with the kernel. */
void tcp_withdraw(void);

/* Resets every connection, so that nothing more is sent. */
void tcp_abort(void);

#endif
