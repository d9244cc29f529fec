/* Where feedback goes. */
#ifndef PPV_FEEDBACK_ENDPOINT_H
#define PPV_FEEDBACK_ENDPOINT_H

#include <netinet/in.h>

#include "common/feedback/message.h"
#include "common/system/unix_socket.h"
#include "common/text/options.h"

struct endpoint {
    char text[128];
    socklen_t length; /* of the address; 0 if there is none */
    union {
        struct sockaddr any;
        struct sockaddr_un local;
        struct sockaddr_in6 largest_ip;
    } address;
};

option_parser option_endpoint; /* struct endpoint: a path, 192.0.2.1:7600 or [fd00::1]:7600 */

static inline bool endpoint_is_local(const struct endpoint *endpoint)
{
    return endpoint->address.any.sa_family == AF_UNIX;
}

/* Refuses an endpoint in a replay, and one on the network without a key. `option` named it. */
bool endpoint_check(const struct endpoint *endpoint, const char *option,
                    const struct feedback_key *key, bool live, struct error *error);

/* A non-blocking datagram socket of the endpoint's family, or -1. */
int endpoint_socket(const struct endpoint *endpoint, struct error *error);
/* The same, bound to the endpoint. A local one is given to `owner`, unless that is NULL. */
int endpoint_listen(const struct endpoint *endpoint, const struct account *owner,
                    struct error *error);

#endif
