/* The hardware addresses of Ethernet and Wi-Fi. */
#ifndef PPV_MAC_H
#define PPV_MAC_H

#include <string.h>

#include "common/base/base.h"
#include "common/base/big_endian.h"

struct mac {
    uint8_t bytes[6];
};

struct mac_text {
    char text[18];
};

static inline uint64_t mac_number(const struct mac *mac)
{
    return (uint64_t)load_be16(mac->bytes) << 32 | load_be32(mac->bytes + 2);
}

/* False for all zeros, which stands for none, and for a multicast or broadcast address. */
static inline bool mac_is_unicast(const struct mac *mac)
{
    return mac_number(mac) != 0 && !(mac->bytes[0] & 1);
}

/* "02:00:00:00:00:0a", "2:0:0:0:0:A", "02-00-00-00-00-0a", "0200.0000.000a" or "02000000000a". */
bool parse_mac(const char *text, struct mac *mac);
struct mac_text format_mac(const struct mac *mac);

#endif
