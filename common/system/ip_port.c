#include "common/system/ip_port.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>

#include "common/packet/prefix.h"
#include "common/text/units.h"

bool parse_ip_port(const char *text, struct ip_port *result)
{
    const char *colon = strrchr(text, ':');
    struct error ignored;
    uint64_t port = 0;
    if (!colon || !parse_count(colon + 1, &port, &ignored) || port > UINT16_MAX)
        return false;

    bool bracketed = text[0] == '[' && colon[-1] == ']';
    char host[NI_MAXHOST];
    char service[NI_MAXSERV];
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * bracketed, text + bracketed);
    snprintf(service, sizeof service, "%u", (unsigned)port);
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    if (getaddrinfo(host, service, &hints, &found) != 0)
        return false;

    *result = (struct ip_port){.length = found->ai_addrlen, .port = (uint16_t)port};
    memcpy(&result->address, found->ai_addr, found->ai_addrlen);
    result->is_standard = found->ai_family == AF_INET6
                              ? bracketed
                              : !bracketed && parse_address(host, &(struct address){{0}}, &ignored);
    freeaddrinfo(found);
    return true;
}
