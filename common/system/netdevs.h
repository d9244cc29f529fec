/* The kernel's counters for the interfaces of this network namespace. Needs no privilege. */
#ifndef PPV_NETDEVS_H
#define PPV_NETDEVS_H

#include <net/if.h>
#include <stdlib.h>

#include "common/base/base.h"

struct netdev {
    uint32_t index;
    uint32_t lower, master; /* what a VLAN is on, and a port's bridge or bond; or 0 */
    char name[IF_NAMESIZE];
    char kind[IF_NAMESIZE]; /* "bridge", "vlan"; empty for a card */
    bool is_loopback;
    bool has_neighbours; /* it finds their MACs by ARP or neighbour discovery */
    uint64_t rx_bytes, tx_bytes, rx_packets, rx_multicast;
    /* Of its root qdisc; all 0 for netem, whose job it is to hold and lose packets. */
    uint32_t queued_packets, queued_bytes, queue_drops;
};

/* Starts as all zeros. */
struct netdevs {
    struct netdev *items;
    size_t count, room;
    int64_t read_ns; /* on the monotonic clock */
};

/* Waits while the kernel is changing any interface. After a failure the list is empty. */
void netdevs_read(struct netdevs *list);

/* The rest is here so that libppv, which reads no interfaces, needs no netlink. */

static inline void netdevs_free(struct netdevs *list)
{
    free(list->items);
}

static inline int netdevs_order(const void *a, const void *b)
{
    uint32_t first = ((const struct netdev *)a)->index;
    uint32_t second = ((const struct netdev *)b)->index;
    return (first > second) - (first < second);
}

/* NULL if there is none. */
static inline struct netdev *netdevs_find(const struct netdevs *list, uint32_t index)
{
    if (list->count == 0)
        return NULL;
    return bsearch(&(struct netdev){index}, list->items, list->count, sizeof *list->items,
                   netdevs_order);
}

#endif
