#include "ctl/firewall/routes.h"

#include <arpa/inet.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include "common/system/netdevs.h"
#include "common/system/netlink.h"
#include "ctl/firewall/clashes.h"

/* FRA_DSCP, which the headers before Linux 6.12 lack. */
#define RULE_DSCP 25
/* A VPN often takes the place of the default route by two of this length. */
#define WIDE_PREFIX 1

struct search {
    const struct attachment *attachment;
    struct short_text clash;
    struct detours detours;
    bool has_route, has_wide_route; /* by the attached interface */
    unsigned wide_index;            /* an interface with a wide route, */
    bool has_wide_rivals;           /* and whether another has one too */
    struct netdevs links;
    const struct netdev *line; /* one with a wide route that is no tunnel, if `links` is read */
    unsigned last_index;       /* a full table has a million routes, by few interfaces */
    bool last_is_ours;
};

static bool is_ours(struct search *search, unsigned index)
{
    char name[IF_NAMESIZE];
    if (index != search->last_index)
        search->last_is_ours =
            if_indextoname(index, name) && interfaces_meet(name, search->attachment->out);
    search->last_index = index;
    return search->last_is_ours;
}

static bool has_our_hop(struct search *search, const struct nlattr *hops)
{
    struct rtnexthop hop;
    for (size_t at = 0;; at += RTNH_ALIGN(hop.rtnh_len)) {
        attribute_copy(hops, at, &hop, sizeof hop);
        if (hop.rtnh_len == 0 || is_ours(search, (unsigned)hop.rtnh_ifindex))
            return hop.rtnh_len > 0;
    }
}

static void add_detour(struct detours *detours, const struct rtmsg *route,
                       const struct nlattr *destination)
{
    struct in6_addr address;
    char text[INET6_ADDRSTRLEN];
    attribute_copy(destination, 0, &address, sizeof address);
    if (detours->networks.count == MAX_NETWORKS)
        detours->all_datagrams = true;
    else if (inet_ntop(route->rtm_family, &address, text, sizeof text))
        snprintf(detours->networks.items[detours->networks.count++].text,
                 sizeof(struct prefix_text), "%s/%u", text, route->rtm_dst_len);
}

static void take_route(const struct nlmsghdr *message, void *context)
{
    struct search *search = context;
    const struct rtmsg *route = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of_message(message, sizeof *route);
    bool wide = route->rtm_dst_len <= WIDE_PREFIX;
    if (route->rtm_type != RTN_UNICAST || route->rtm_flags & RTM_F_CLONED)
        return;
    /* A second look-up may pick another of several hops, and go by the ToS. */
    bool is_a_hop = has_our_hop(search, attributes.of[RTA_MULTIPATH]);
    search->detours.all |= is_a_hop || route->rtm_tos;
    unsigned index = attribute_u32(attributes.of[RTA_OIF]);
    bool ours = is_ours(search, index);
    search->has_route |= ours;
    if (wide) {
        search->has_wide_route |= ours || is_a_hop;
        search->has_wide_rivals |= search->wide_index && search->wide_index != index;
        search->wide_index = index;
        const struct netdev *link = netdevs_find(&search->links, index);
        search->line = link && !is_among(link->kind, TUNNEL_KINDS) ? link : search->line;
    } else if (route->rtm_protocol != RTPROT_KERNEL && /* not just an interface's own network */
               (!ours || strchr(search->attachment->out, '+'))) {
        add_detour(&search->detours, route, attributes.of[RTA_DST]);
    }
}

static void take_rule(const struct nlmsghdr *message, void *context)
{
    struct search *search = context;
    const struct fib_rule_hdr *rule = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of_message(message, sizeof *rule);
    /* The second look-up knows nothing of the socket's user. */
    search->detours.all |= attributes.of[FRA_UID_RANGE] != NULL;
    struct short_text name =
        formatted("the routing rule %u of 'ip%s rule'", attribute_u32(attributes.of[FRA_PRIORITY]),
                  rule->family == AF_INET6 ? " -6" : "");
    if (!*search->clash.text)
        search->clash =
            clash_with(search->attachment, attribute_u32(attributes.of[FRA_FWMASK]),
                       rule->tos || attributes.of[RULE_DSCP] ? DSCP_BITS : 0, name.text);
}

static void dump(uint16_t type, enum family family, netlink_reader *read, struct search *search)
{
    netlink_dump(NETLINK_ROUTE, type, family == FAMILY_IPV6 ? AF_INET6 : AF_INET,
                 sizeof(struct rtmsg), read, search);
}

struct detours routes_find_detours(const struct attachment *attachment, enum family family)
{
    struct search search = {attachment};
    dump(RTM_GETROUTE, family, take_route, &search);
    dump(RTM_GETRULE, family, take_rule, &search);
    /* An interface without a route yet may well get a default one. */
    search.detours.all_datagrams |=
        search.has_route ? search.has_wide_route && search.has_wide_rivals : search.wide_index > 0;
    return search.detours;
}

struct short_text routes_find_clash(const struct attachment *attachment, enum family family)
{
    struct search search = {attachment};
    dump(RTM_GETRULE, family, take_rule, &search);
    return search.clash;
}

struct short_text routes_find_other_line(const char *interface)
{
    struct search search = {&(struct attachment){.out = interface}};
    netdevs_read(&search.links);
    dump(RTM_GETROUTE, FAMILY_IPV4, take_route, &search);
    dump(RTM_GETROUTE, FAMILY_IPV6, take_route, &search);
    struct short_text line =
        formatted("%s", search.line && !search.has_wide_route ? search.line->name : "");
    netdevs_free(&search.links);
    return line;
}

static void take_way(const struct nlmsghdr *message, void *name)
{
    if_indextoname(attribute_u32(attributes_of_message(message, sizeof(struct rtmsg)).of[RTA_OIF]),
                   name);
}

struct short_text routes_find_way(const struct address *to, uint32_t mark)
{
    _Alignas(struct nlmsghdr) char buffer[128] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    size_t bytes = address_is_ipv4(to) ? sizeof(struct in_addr) : sizeof *to;
    request->nlmsg_type = RTM_GETROUTE;
    request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
    *(uint8_t *)mnl_nlmsg_put_extra_header(request, sizeof(struct rtmsg)) =
        address_is_ipv4(to) ? AF_INET : AF_INET6;
    mnl_attr_put(request, RTA_DST, bytes, to->bytes + sizeof *to - bytes);
    mnl_attr_put_u32(request, RTA_MARK, mark);
    struct short_text name = {""};
    netlink_ask(NETLINK_ROUTE, request, take_way, name.text);
    return name;
}
