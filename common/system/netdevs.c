#include "common/system/netdevs.h"

#include <libmnl/libmnl.h>
#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"

#define DUMP_BYTES 32768 /* the most that the kernel puts in one datagram */

/* The kernel's structures grow, and are aligned to four bytes only. */
static void copy_payload(void *to, size_t size, const struct nlattr *attribute)
{
    memcpy(to, mnl_attr_get_payload(attribute), MIN(size, mnl_attr_get_payload_len(attribute)));
}

static int take_link(const struct nlmsghdr *message, void *context)
{
    struct netdevs *list = context;
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    struct netdev link = {(uint32_t)info->ifi_index, .is_loopback = info->ifi_flags & IFF_LOOPBACK};
    struct rtnl_link_stats64 stats = {0};
    bool lower_is_elsewhere = false;
    const struct nlattr *attribute = NULL;
    mnl_attr_for_each(attribute, message, sizeof *info) {
        uint16_t type = mnl_attr_get_type(attribute);
        if (type == IFLA_IFNAME)
            copy_payload(link.name, sizeof link.name - 1, attribute);
        else if (type == IFLA_STATS64)
            copy_payload(&stats, sizeof stats, attribute);
        else if (type == IFLA_LINK)
            link.lower = mnl_attr_get_u32(attribute);
        else if (type == IFLA_MASTER)
            link.master = mnl_attr_get_u32(attribute);
        lower_is_elsewhere |= type == IFLA_LINK_NETNSID;
    }
    link.lower = lower_is_elsewhere ? 0 : link.lower;
    link.rx_bytes = stats.rx_bytes;
    link.tx_bytes = stats.tx_bytes;
    link.rx_packets = stats.rx_packets;
    link.rx_multicast = stats.multicast;
    if (list->count == list->room) {
        list->room = 2 * list->room + 16;
        list->items = xreallocarray(list->items, list->room, sizeof link);
    }
    list->items[list->count++] = link;
    return MNL_CB_OK;
}

static int take_qdisc(const struct nlmsghdr *message, void *list)
{
    const struct tcmsg *info = mnl_nlmsg_get_payload(message);
    struct netdev *link = netdevs_find(list, (uint32_t)info->tcm_ifindex);
    if (!link || info->tcm_parent != TC_H_ROOT)
        return MNL_CB_OK;
    struct tc_stats stats = {0};
    const struct nlattr *attribute = NULL;
    mnl_attr_for_each(attribute, message, sizeof *info) {
        uint16_t type = mnl_attr_get_type(attribute);
        if (type == TCA_KIND && strcmp(mnl_attr_get_str(attribute), "netem") == 0)
            return MNL_CB_OK;
        if (type == TCA_STATS)
            copy_payload(&stats, sizeof stats, attribute);
    }
    link->queued_packets = stats.qlen;
    link->queued_bytes = stats.backlog;
    link->queue_drops = stats.drops;
    return MNL_CB_OK;
}

static bool dump(int fd, uint16_t type, size_t header_bytes, mnl_cb_t take, struct netdevs *list)
{
    _Alignas(struct nlmsghdr) char buffer[DUMP_BYTES];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
    mnl_nlmsg_put_extra_header(request, header_bytes);
    int state = send(fd, request, request->nlmsg_len, 0) < 0 ? MNL_CB_ERROR : MNL_CB_OK;
    while (state == MNL_CB_OK) {
        ssize_t size = recv(fd, buffer, sizeof buffer, 0);
        state = size <= 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)size, 0, 0, take, list);
    }
    return state == MNL_CB_STOP;
}

static int by_index(const void *a, const void *b)
{
    uint32_t first = ((const struct netdev *)a)->index;
    uint32_t second = ((const struct netdev *)b)->index;
    return (first > second) - (first < second);
}

void netdevs_read(struct netdevs *list, int *fd)
{
    if (*fd < 0)
        *fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    list->count = 0;
    bool ok = dump(*fd, RTM_GETLINK, sizeof(struct ifinfomsg), take_link, list) && list->count > 0;
    list->read_ns = clock_ns(CLOCK_MONOTONIC);
    if (ok)
        qsort(list->items, list->count, sizeof *list->items, by_index);
    if (ok && dump(*fd, RTM_GETQDISC, sizeof(struct tcmsg), take_qdisc, list))
        return;
    list->count = 0;
    close(*fd); /* with the rest of the answer */
    *fd = -1;
}

void netdevs_free(struct netdevs *list)
{
    free(list->items);
}

struct netdev *netdevs_find(const struct netdevs *list, uint32_t index)
{
    if (list->count == 0)
        return NULL;
    return bsearch(&(struct netdev){index}, list->items, list->count, sizeof *list->items,
                   by_index);
}
