/* What the kernel knows of interfaces, neighbours and routes. */
#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

#include "common/system/netlink.h"
#include "policy/devices/directory.h"
#include "policy/names.h"

#define IPV4_MAPPED_BITS 96

/* Zeros of the family's kind if the attribute is absent. */
static struct address address_in(const struct nlattr *attribute, uint8_t family)
{
    struct address address;
    attribute_copy(attribute, 0, &address, sizeof address);
    return family == AF_INET ? address_from_ipv4(address.bytes) : address;
}

static void take_neighbour(const struct nlmsghdr *message, void *directory)
{
    const struct ndmsg *info = mnl_nlmsg_get_payload(message);
    struct attributes found = attributes_of_message(message, sizeof *info);
    const struct nlattr *mac = found.of[NDA_LLADDR];
    if ((info->ndm_family != AF_INET && info->ndm_family != AF_INET6) || !mac ||
        mnl_attr_get_payload_len(mac) != sizeof(struct mac))
        return;
    struct host host = {address_in(found.of[NDA_DST], info->ndm_family),
                        (uint32_t)info->ndm_ifindex};
    attribute_copy(mac, 0, &host.mac, sizeof host.mac);
    directory_add_host(directory, host);
}

/* Routers that stand in for each other answer with such a MAC, and send with their own. */
static bool is_virtual(const struct mac *mac)
{
    uint64_t number = mac_number(mac);
    return number >> 16 == 0x00005e00 /* VRRP */ || number >> 8 == 0x00000c07ac /* HSRP */ ||
           number >> 12 == 0x00000c9ff /* its version 2 */;
}

static void add_route(struct directory *directory, const struct prefix *prefix, uint32_t interface,
                      uint32_t router)
{
    const struct netdev *netdev = netdevs_find(&directory->interfaces, interface);
    if (!netdev)
        return;
    struct lan *lan = &directory->lans[netdev - directory->interfaces.items];
    /* A VPN often overrides the default route with its two halves. */
    lan->is_outer |=
        prefix->length <= 1U + (address_is_ipv4(&prefix->address) ? IPV4_MAPPED_BITS : 0);
    if (!lan->routes)
        lan->routes = prefix_table_create();
    uint32_t former = prefix_table_put(lan->routes, prefix, router);
    if (former == ON_LINK)
        prefix_table_put(lan->routes, prefix, ON_LINK);
    else if (former != NO_INDEX && router != ON_LINK &&
             mac_number(&directory->routers[former]) != mac_number(&directory->routers[router]))
        directory->routers[router] = (struct mac){0};
}

static void take_route(const struct nlmsghdr *message, void *context)
{
    struct directory *directory = context;
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    if (info->rtm_type != RTN_UNICAST || info->rtm_flags & RTM_F_CLONED ||
        (info->rtm_family != AF_INET && info->rtm_family != AF_INET6))
        return;
    struct attributes found = attributes_of_message(message, sizeof *info);
    struct prefix prefix = {address_in(found.of[RTA_DST], info->rtm_family),
                            info->rtm_dst_len +
                                (info->rtm_family == AF_INET ? IPV4_MAPPED_BITS : 0U)};
    uint32_t interface = attribute_u32(found.of[RTA_OIF]), router = ON_LINK;
    if (found.of[RTA_GATEWAY] || found.of[RTA_VIA] || found.of[RTA_MULTIPATH]) {
        struct address gateway = address_in(found.of[RTA_GATEWAY], info->rtm_family);
        const struct host *host = directory_find_host(directory, &gateway, interface);
        router = directory_add_router(directory, host && !is_virtual(&host->mac) ? host->mac
                                                                                 : (struct mac){0});
    }
    add_route(directory, &prefix, interface, router);
    for (size_t at = 0;;) {
        struct rtnexthop hop;
        attribute_copy(found.of[RTA_MULTIPATH], at, &hop, sizeof hop);
        if (hop.rtnh_len == 0)
            return;
        add_route(directory, &prefix, (uint32_t)hop.rtnh_ifindex, router);
        at += RTNH_ALIGN(hop.rtnh_len);
    }
}

void kernel_read_networks(struct directory *directory)
{
    netdevs_read(&directory->interfaces);
    directory->lans = xcalloc(directory->interfaces.count, sizeof *directory->lans);
    for (size_t i = 0; i < directory->interfaces.count; i++)
        directory->lans[i].tag = name_fingerprint(directory->interfaces.items[i].name);
    netlink_dump_some(NETLINK_ROUTE, RTM_GETNEIGH, AF_UNSPEC, sizeof(struct ndmsg), take_neighbour,
                      directory, MAX_DIRECTORY_ITEMS);
    directory_sort(directory);
    netlink_dump_some(NETLINK_ROUTE, RTM_GETROUTE, AF_INET, sizeof(struct rtmsg), take_route,
                      directory, MAX_DIRECTORY_ITEMS);
    netlink_dump_some(NETLINK_ROUTE, RTM_GETROUTE, AF_INET6, sizeof(struct rtmsg), take_route,
                      directory, MAX_DIRECTORY_ITEMS);
}
