#include "common/system/netdevs.h"

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/system/netlink.h"

static void take_link(const struct nlmsghdr *message, void *context)
{
    struct netdevs *list = context;
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    struct attributes found = attributes_of_message(message, sizeof *info);
    struct rtnl_link_stats64 stats;
    attribute_copy(found.of[IFLA_STATS64], 0, &stats, sizeof stats);
    struct netdev link = {
        .index = (uint32_t)info->ifi_index,
        .lower = found.of[IFLA_LINK_NETNSID] ? 0 : attribute_u32(found.of[IFLA_LINK]),
        .master = attribute_u32(found.of[IFLA_MASTER]),
        .is_loopback = info->ifi_flags & IFF_LOOPBACK,
        .has_neighbours = info->ifi_type == ARPHRD_ETHER && !(info->ifi_flags & IFF_NOARP),
        .rx_bytes = stats.rx_bytes,
        .tx_bytes = stats.tx_bytes,
        .rx_packets = stats.rx_packets,
        .rx_multicast = stats.multicast,
    };
    snprintf(link.name, sizeof link.name, "%s", attribute_text(found.of[IFLA_IFNAME]));
    snprintf(link.kind, sizeof link.kind, "%s",
             attribute_text(attributes_in(found.of[IFLA_LINKINFO]).of[IFLA_INFO_KIND]));
    if (list->count == list->room) {
        list->room = 2 * list->room + 16;
        list->items = xreallocarray(list->items, list->room, sizeof link);
    }
    list->items[list->count++] = link;
}

static void take_qdisc(const struct nlmsghdr *message, void *list)
{
    const struct tcmsg *info = mnl_nlmsg_get_payload(message);
    struct netdev *link = netdevs_find(list, (uint32_t)info->tcm_ifindex);
    struct attributes found = attributes_of_message(message, sizeof *info);
    if (!link || info->tcm_parent != TC_H_ROOT ||
        strcmp(attribute_text(found.of[TCA_KIND]), "netem") == 0)
        return;
    struct tc_stats stats;
    attribute_copy(found.of[TCA_STATS], 0, &stats, sizeof stats);
    link->queued_packets = stats.qlen;
    link->queued_bytes = stats.backlog;
    link->queue_drops = stats.drops;
}

void netdevs_read(struct netdevs *list)
{
    list->count = 0;
    int cause = netlink_dump(NETLINK_ROUTE, RTM_GETLINK, AF_UNSPEC, sizeof(struct ifinfomsg),
                             take_link, list);
    list->read_ns = clock_ns(CLOCK_MONOTONIC);
    if (cause == 0 && list->count > 0) {
        qsort(list->items, list->count, sizeof *list->items, netdevs_order);
        cause = netlink_dump(NETLINK_ROUTE, RTM_GETQDISC, AF_UNSPEC, sizeof(struct tcmsg),
                             take_qdisc, list);
    }
    list->count = cause == 0 ? list->count : 0;
}
