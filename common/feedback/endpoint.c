#include "common/feedback/endpoint.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "common/packet/prefix.h"
#include "common/system/ip_port.h"

static bool is_path(const char *text)
{
    struct address address;
    struct error ignored;
    return strchr(text, '/') || (!strchr(text, ':') && !parse_address(text, &address, &ignored));
}

bool option_endpoint(const struct option_spec *spec, const char *text, void *field,
                     struct error *error)
{
    struct endpoint *endpoint = field;
    *endpoint = (struct endpoint){.length = sizeof endpoint->address.local};
    snprintf(endpoint->text, sizeof endpoint->text, "%s", text);
    if (!*text)
        return error_usage(error, "%s is empty", spec->argument);
    if (is_path(text))
        return unix_address(text, &endpoint->address.local, error);
    struct ip_port ip;
    if (!parse_ip_port(text, &ip) || !ip.is_standard || ip.port == 0)
        return error_usage(error,
                           "'%.80s' is neither a socket's path nor an IP address with a "
                           "port, as 192.0.2.1:7600 and [2001:db8::1]:7600 are",
                           text);
    endpoint->length = ip.length;
    memcpy(&endpoint->address, &ip.address, ip.length);
    return true;
}

bool endpoint_check(const struct endpoint *endpoint, const char *option,
                    const struct feedback_key *key, bool live, struct error *error)
{
    if (!live)
        return error_usage(error,
                           "--%s works only with --queue; in a replay, give the marker "
                           "\"feedback\" requests with --commands",
                           option);
    return endpoint_is_local(endpoint) || key->present ||
           error_usage(error, "--%s %s needs --feedback-key FILE, the same on both hosts", option,
                       endpoint->text);
}

int endpoint_socket(const struct endpoint *endpoint, struct error *error)
{
    int fd = socket(endpoint->address.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        error_errno(error, "cannot open a socket for %s", endpoint->text);
    return fd;
}

int endpoint_listen(const struct endpoint *endpoint, const struct account *owner,
                    struct error *error)
{
    if (endpoint_is_local(endpoint))
        return unix_listen(endpoint->address.local.sun_path, SOCK_DGRAM, FOR_OWNER, owner, error);
    int fd = endpoint_socket(endpoint, error);
    if (fd < 0 || bind(fd, &endpoint->address.any, endpoint->length) == 0)
        return fd;
    /* At boot, or before a tunnel is up, the address is yet to come. */
    if (errno == EADDRNOTAVAIL &&
        setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, &endpoint->address.any, endpoint->length) == 0) {
        notice("warning: this machine does not have the address of %s; no feedback can come until "
               "it does",
               endpoint->text);
        return fd;
    }
    error_errno(error, "cannot listen on %s", endpoint->text);
    close(fd);
    return -1;
}
