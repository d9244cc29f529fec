/* The two ends of the one flow that a process sends, each in a network namespace. */
#ifndef PPV_TRAFFIC_ENDS_H
#define PPV_TRAFFIC_ENDS_H

#include "common/system/ip_port.h"
#include "testbed/apps/flow.h"
#include "testbed/traffic/loop.h"

struct end {
    int namespace_fd;
    struct ip_port address;
};

struct ends {
    struct flow flow;
    struct loop loop;
    struct end source; /* of the data: over TCP, the server */
    struct end destination;
};

static inline struct ends *ends_of(const struct flow *flow)
{
    return CONTAINER_OF(flow, struct ends, flow);
}

void ends_open(struct ends *ends, json_t *script);
/* A socket that does not block, bound to the end's address. */
int end_socket(const struct end *end, int type);
void set_option(int fd, int level, int name, int value);

#endif
