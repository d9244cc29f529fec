#include "common/system/netlink.h"

#include <errno.h>
#include <string.h>

#define REPLY_BYTES 65536

struct reading {
    netlink_reader *read;
    void *context;
    size_t most, count; /* messages; 0 for no limit */
};

static int pass_on(const struct nlmsghdr *message, void *data)
{
    struct reading *reading = data;
    reading->read(message, reading->context);
    return ++reading->count == reading->most ? MNL_CB_STOP : MNL_CB_OK;
}

/* The kernel answers within `send`, and continues a dump within `recv`: nothing is waited for. */
static int converse(int bus, const struct nlmsghdr *request, struct reading reading)
{
    _Alignas(struct nlmsghdr) char reply[REPLY_BYTES];
    struct mnl_socket *socket = mnl_socket_open2(bus, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (!socket)
        return errno;
    int state =
        mnl_socket_sendto(socket, request, request->nlmsg_len) < 0 ? MNL_CB_ERROR : MNL_CB_OK;
    while (state == MNL_CB_OK) {
        ssize_t length = mnl_socket_recvfrom(socket, reply, sizeof reply);
        state =
            length < 0 ? MNL_CB_ERROR : mnl_cb_run(reply, (size_t)length, 0, 0, pass_on, &reading);
    }
    int cause = state == MNL_CB_ERROR ? errno : 0;
    mnl_socket_close(socket);
    return cause;
}

int netlink_ask(int bus, const struct nlmsghdr *request, netlink_reader *read, void *context)
{
    return converse(bus, request, (struct reading){read, context});
}

int netlink_dump(int bus, uint16_t type, uint8_t family, size_t header_bytes, netlink_reader *read,
                 void *context)
{
    return netlink_dump_some(bus, type, family, header_bytes, read, context, 0);
}

int netlink_dump_some(int bus, uint16_t type, uint8_t family, size_t header_bytes,
                      netlink_reader *read, void *context, size_t most)
{
    _Alignas(struct nlmsghdr) char buffer[128] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
    *(uint8_t *)mnl_nlmsg_put_extra_header(request, header_bytes) = family;
    return converse(bus, request, (struct reading){read, context, most});
}

static int keep(const struct nlattr *attribute, void *data)
{
    struct attributes *attributes = data;
    if (mnl_attr_get_type(attribute) < ATTRIBUTE_TYPES)
        attributes->of[mnl_attr_get_type(attribute)] = attribute;
    return MNL_CB_OK;
}

struct attributes attributes_of_message(const struct nlmsghdr *message, size_t header_bytes)
{
    struct attributes attributes = {0};
    mnl_attr_parse(message, (unsigned)header_bytes, keep, &attributes);
    return attributes;
}

struct attributes attributes_in(const struct nlattr *nest)
{
    struct attributes attributes = {0};
    if (nest)
        mnl_attr_parse_nested(nest, keep, &attributes);
    return attributes;
}

const char *attribute_text(const struct nlattr *attribute)
{
    return attribute && mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) == 0
               ? mnl_attr_get_str(attribute)
               : "";
}

void attribute_copy(const struct nlattr *attribute, size_t offset, void *value, size_t bytes)
{
    size_t length = attribute ? mnl_attr_get_payload_len(attribute) : 0;
    memset(value, 0, bytes);
    if (offset < length)
        memcpy(value, (const char *)mnl_attr_get_payload(attribute) + offset,
               MIN(bytes, length - offset));
}

uint32_t attribute_u32(const struct nlattr *attribute)
{
    uint32_t value = 0;
    attribute_copy(attribute, 0, &value, sizeof value);
    return value;
}
