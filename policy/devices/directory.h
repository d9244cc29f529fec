/*
 * The inside of a directory. Senders choose its addresses and names, so it has sorted arrays, which
 * no choice of keys makes slow.
 */
#ifndef PPV_DIRECTORY_H
#define PPV_DIRECTORY_H

#include "common/packet/prefix.h"
#include "common/system/netdevs.h"
#include "policy/devices.h"
#include "policy/fields.h"

/* Of each: neighbours, IPv4 routes, IPv6 routes, names, and leased addresses. */
#define MAX_DIRECTORY_ITEMS 65536

/* In place of a router, for a route without one. */
#define ON_LINK (NO_INDEX - 1)

struct host {
    struct address address;
    uint32_t interface; /* 0 if only a lease tells of it */
    struct mac mac;
};

struct device_name {
    struct device device;
    bool is_shared; /* another device of its kind has this name too */
    uint32_t order; /* in which they were read; the first is the one to show */
    uint64_t tag;
    char text[MAX_DEVICE_NAME_BYTES + 1];
};

struct lan {
    uint64_t tag;
    bool is_outer;               /* it has a default route */
    struct prefix_table *routes; /* to an index of `routers`, or ON_LINK; NULL if it has none */
};

struct directory {
    struct host *hosts;        /* by address, and the kernel's before a lease's */
    struct device_name *names; /* by device */
    struct mac *routers;       /* zeros where a router has no one MAC */
    size_t host_count, name_count, router_count;
    struct netdevs interfaces;
    struct lan *lans; /* like the interfaces */
};

/* These fill it, and it must be sorted before the next look-up. */
void directory_add_host(struct directory *directory, struct host host);
void directory_add_name(struct directory *directory, const struct device *device, const char *name);
uint32_t directory_add_router(struct directory *directory, struct mac mac);
void directory_sort(struct directory *directory);

/* The neighbour on that interface, or on any for 0; else the lease; else NULL. */
const struct host *directory_find_host(const struct directory *directory,
                                       const struct address *address, uint32_t interface);
/* Returns how many the device has. */
size_t directory_find_names(const struct directory *directory, const struct device *device,
                            const struct device_name **first);
/* NULL if there is none. */
const struct device_name *directory_find_tag(const struct directory *directory, uint64_t tag);

struct device device_by_mac(const struct mac *mac);
struct mac device_mac(const struct device *device);

#endif
