/* An IP address with a port, as a socket takes it. No name is ever looked up. */
#ifndef PPV_IP_PORT_H
#define PPV_IP_PORT_H

#include <netinet/in.h>
#include <stdbool.h>

struct ip_port {
    union {
        struct sockaddr any;
        struct sockaddr_in6 largest;
    } address;
    socklen_t length;
    uint16_t port;
    /*
     * False for the forms that are easily misread: an IPv6 address without brackets, an IPv4 one
     * within them, and one that is not four decimal numbers, such as 10.1 for 10.0.0.1.
     */
    bool is_standard;
};

/* "192.0.2.1:7600" or "[2001:db8::1]:7600". The port may be 0. */
bool parse_ip_port(const char *text, struct ip_port *result);

#endif
