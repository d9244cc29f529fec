/* Questions to the kernel, over libmnl. */
#ifndef PPV_NETLINK_H
#define PPV_NETLINK_H

#include <libmnl/libmnl.h>

#include "common/base/base.h"

/* More than any attribute that is read here. */
#define ATTRIBUTE_TYPES 64

struct attributes {
    const struct nlattr *of[ATTRIBUTE_TYPES];
};

typedef void netlink_reader(const struct nlmsghdr *message, void *context);

/*
 * Gives each message of a dump to `read`. The request's header has `header_bytes`, and is blank
 * but for the family. Returns 0 or an errno; EINTR if what was dumped changed meanwhile.
 */
int netlink_dump(int bus, uint16_t type, uint8_t family, size_t header_bytes, netlink_reader *read,
                 void *context);
/* The same, but it stops after so many messages. */
int netlink_dump_some(int bus, uint16_t type, uint8_t family, size_t header_bytes,
                      netlink_reader *read, void *context, size_t most);

/* The same for a request that the caller has put together, with NLM_F_ACK if it is no dump. */
int netlink_ask(int bus, const struct nlmsghdr *request, netlink_reader *read, void *context);

struct attributes attributes_of_message(const struct nlmsghdr *message, size_t header_bytes);
/* All of these take NULL for an attribute that is absent. */
struct attributes attributes_in(const struct nlattr *nest);
const char *attribute_text(const struct nlattr *attribute);
/* Fills `value` from `offset` on, and with zeros where the attribute has ended. */
void attribute_copy(const struct nlattr *attribute, size_t offset, void *value, size_t bytes);
uint32_t attribute_u32(const struct nlattr *attribute);

#endif
