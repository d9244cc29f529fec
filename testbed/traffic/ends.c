#include "testbed/traffic/ends.h"

#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>

#include "common/text/error.h"

static void end_open(struct end *end, json_t *script)
{
    const char *namespace = NULL, *address;
    script_unpack(script, "{s?s, s:s}", "namespace", &namespace, "address", &address);
    if (!parse_ip_port(address, &end->address)) {
        notice("the script: '%s' is not an address with a port", address);
        exit(EXIT_USAGE);
    }
    end->namespace_fd = namespace ? must(open(namespace, O_RDONLY), namespace) : -1;
}

void ends_open(struct ends *ends, json_t *script)
{
    json_t *source, *destination;
    script_unpack(script, "{s:o, s:o}", "source", &source, "destination", &destination);
    end_open(&ends->source, source);
    end_open(&ends->destination, destination);
    loop_open(&ends->loop);
}

void set_option(int fd, int level, int name, int value)
{
    must(setsockopt(fd, level, name, &value, sizeof value), "socket option");
}

/* A socket stays in the namespace that it was made in. */
int end_socket(const struct end *end, int type)
{
    if (end->namespace_fd >= 0)
        must(setns(end->namespace_fd, CLONE_NEWNET), "namespace");
    int fd = must(socket(end->address.address.any.sa_family, type | SOCK_NONBLOCK, 0), "socket");
    if (type == SOCK_STREAM)
        set_option(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    must(bind(fd, &end->address.address.any, end->address.length), "bind");
    return fd;
}
