#include "ctl/firewall/tunnels.h"

#include <linux/if_arp.h>
#include <linux/if_tunnel.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>

#include "common/system/netlink.h"
#include "ctl/cli/process.h"
#include "ctl/firewall/routes.h"

#define SHAPE_IT_TOO "shape it too, at a lower rate"

/* The last has WireGuard's UDP header, its own and its check, which are near enough OpenVPN's. */
static const struct kind {
    const char *names;
    unsigned header_bytes; /* between the outer IP header and the inner one */
    int far_end[2], port;  /* among the interface's attributes */
    unsigned protocols[2]; /* if it does not use UDP */
} kinds[] = {
    {" vxlan ", 30, {IFLA_VXLAN_GROUP, IFLA_VXLAN_GROUP6}, IFLA_VXLAN_PORT},
    {" geneve ", 30, {IFLA_GENEVE_REMOTE, IFLA_GENEVE_REMOTE6}, IFLA_GENEVE_PORT},
    {" gre ip6gre ", 8, {IFLA_GRE_REMOTE}, .protocols = {IPPROTO_GRE}},
    {" gretap ip6gretap ", 22, {IFLA_GRE_REMOTE}, .protocols = {IPPROTO_GRE}},
    {" ipip sit ip6tnl ", 0, {IFLA_IPTUN_REMOTE}, .protocols = {IPPROTO_IPIP, IPPROTO_IPV6}},
    {NULL, 40},
};

struct candidate {
    struct tunnel tunnel;
    const struct kind *kind;
    struct address far_end; /* all zeros if it is not known */
    bool is_given, may_be_wireguard;
    bool here, elsewhere; /* whether it has a far end beyond this line, and one that is not */
    const char *obstacle; /* why it is left whole; empty if that needs no saying */
};

struct search {
    const struct attachment *attachment;
    struct candidate *all;
    size_t count;
};

static bool check_item(void *field, char *item, struct error *error)
{
    (void)field;
    char *name = strsep(&item, ":"), *end = "";
    unsigned long port = item ? strtoul(item, &end, 10) : 1;
    return (port > 0 && port <= UINT16_MAX && !*end && check_interface_name(name, error)) ||
           error_usage(error, "give auto, ignore, or tunnels with their UDP ports, as tun0:1194");
}

bool option_tunnels(const struct option_spec *spec, const char *text, void *field,
                    struct error *error)
{
    return option_each_item(text, check_item, NULL, error) && option_text(spec, text, field, error);
}

/* -1 if the list does not name the tunnel, and 0 if it gives no port. */
static long given_port(const char *list, const char *name)
{
    struct short_text all = formatted(",%s,", list);
    const char *item = strstr(all.text, formatted(",%s:", name).text);
    return item ? strtol(strchr(item, ':') + 1, NULL, 10)
                : (strstr(all.text, formatted(",%s,", name).text) ? 0 : -1);
}

/* A tap is a virtual machine's more often than a VPN's. */
static void take_link(const struct nlmsghdr *message, void *context)
{
    struct search *search = context;
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    struct attributes link = attributes_of_message(message, sizeof *info);
    struct attributes about = attributes_in(link.of[IFLA_LINKINFO]);
    struct attributes data = attributes_in(about.of[IFLA_INFO_DATA]);
    const char *name = attribute_text(link.of[IFLA_IFNAME]);
    const char *type = attribute_text(about.of[IFLA_INFO_KIND]);
    long given = given_port(search->attachment->tunnels, name);
    bool is_tap = equal(type, "tun") && info->ifi_type == ARPHRD_ETHER;
    if ((given < 0 && (!is_among(type, TUNNEL_KINDS) || is_tap || !(info->ifi_flags & IFF_UP))) ||
        interfaces_meet(name, attachment_interface(search->attachment)) ||
        !check_interface_name(name, &(struct error){0}))
        return;
    const struct kind *kind = kinds;
    while (kind->names && !is_among(type, kind->names))
        kind++;
    uint16_t port = 0;
    attribute_copy(data.of[kind->port], 0, &port, sizeof port);
    struct candidate found = {{.cost.index = (uint32_t)info->ifi_index}, kind};
    snprintf(found.tunnel.name, sizeof found.tunnel.name, "%s", name);
    memcpy(found.tunnel.protocols, kind->protocols, sizeof kind->protocols);
    found.tunnel.port = given > 0 ? (unsigned)given : ntohs(port);
    found.is_given = given >= 0;
    found.may_be_wireguard = given <= 0 && is_among(type, " wireguard tun ");
    const struct nlattr *far = data.of[kind->far_end[!data.of[kind->far_end[0]]]];
    const uint8_t *bytes = attribute_u32(far) ? mnl_attr_get_payload(far) : NULL;
    if (bytes && mnl_attr_get_payload_len(far) == sizeof(struct in_addr) && bytes[0] < 224)
        found.far_end = address_from_ipv4(bytes);
    else if (bytes && mnl_attr_get_payload_len(far) == sizeof found.far_end && bytes[0] < 255)
        memcpy(&found.far_end, bytes, sizeof found.far_end); /* a multicast group is no far end */
    if (is_among(type, IPSEC_KINDS))
        found.obstacle = "it is one of IPsec; " SHAPE_IT_TOO;
    if (is_among(attribute_text(about.of[IFLA_INFO_SLAVE_KIND]), " bridge bond openvswitch "))
        found.obstacle = "it is a port of a bridge; " SHAPE_IT_TOO;
    search->all = xreallocarray(search->all, search->count + 1, sizeof found);
    search->all[search->count++] = found;
}

/* A route into the tunnel itself means that its program has another, which we cannot see. */
static void locate(struct candidate *each, const char *line, struct address far_end, uint32_t mark)
{
    struct short_text way = routes_find_way(&far_end, mark);
    bool is_here = interfaces_meet(way.text, line) || equal(way.text, each->tunnel.name);
    each->here |= *way.text && is_here;
    each->elsewhere |= *way.text && !is_here;
    each->tunnel.cost.overhead = each->kind->header_bytes + (address_is_ipv4(&far_end) ? 20 : 40);
}

/* To be freed. Empty if the program wg is missing, or does not know the interface. */
static char *wg_show(struct candidate *each, char *field)
{
    char *text = NULL;
    process_run((char *[]){"wg", "show", each->tunnel.name, field, NULL}, "", &text, NULL,
                &(struct error){0});
    return text;
}

static void ask_wireguard(struct candidate *each, const char *line)
{
    char *port = wg_show(each, "listen-port"), *mark = wg_show(each, "fwmark");
    char *peers = wg_show(each, "endpoints");
    each->tunnel.port = (unsigned)strtoul(port, NULL, 10);
    for (char *rest = peers, *word; (word = strsep(&rest, "\t\n[]"));) {
        word[strcspn(word, strchr(word, '.') ? ":" : "")] = '\0';
        struct address far_end;
        if (parse_address(word, &far_end, &(struct error){0}))
            locate(each, line, far_end, (uint32_t)strtoul(mark, NULL, 0));
    }
    free(port);
    free(mark);
    free(peers);
}

static bool has_own_instance(const struct attachment *ours, const struct ruleset *ruleset,
                             const char *name)
{
    FOR_EACH_CHAIN(chain, ruleset) {
        const char *owner = chain->count > 0 ? chain_owner(chain) : NULL;
        if (owner && !equal(owner, ours->name) &&
            equal(name, ours->in ? chain->rules->in : chain->rules->out))
            return true;
    }
    return false;
}

/* Without a far end, a VPN is taken to follow the default route; this address stands for that. */
static void examine(struct candidate *each, const struct attachment *attachment,
                    const struct ruleset *ruleset)
{
    const char *line = attachment_interface(attachment);
    if (each->may_be_wireguard)
        ask_wireguard(each, line);
    if (memcmp(&each->far_end, &(struct address){0}, sizeof each->far_end) != 0) {
        locate(each, line, each->far_end, 0);
    } else if (!each->here && !each->elsewhere) {
        locate(each, line, address_from_ipv4((uint8_t[]){192, 88, 99, 1}), 0);
        each->here = !each->elsewhere;
        each->elsewhere |= each->kind->names != NULL;
    }
    each->here |= each->is_given;
    if (has_own_instance(attachment, ruleset, each->tunnel.name))
        each->obstacle = "";
    if (!each->obstacle && !each->tunnel.port && !each->tunnel.protocols[0])
        each->obstacle = "its outer packets are not known; give its UDP port, as in --tunnels "
                         "NAME:1194, or " SHAPE_IT_TOO;
    if (!each->obstacle && each->elsewhere && !each->is_given)
        each->obstacle = "it may have peers that are not beyond the line; --tunnels NAME takes it "
                         "all the same";
}

/* To leave the outer packets of one alone would let those of the other escape. */
static bool resembles_a_whole_one(const struct search *search, const struct tunnel *tunnel)
{
    FOR_EACH(other, search->all, search->count) {
        if (other->here && other->obstacle && other->tunnel.port == tunnel->port &&
            other->tunnel.protocols[0] == tunnel->protocols[0])
            return true;
    }
    return false;
}

static bool warn_if_absent(void *remarks, char *item, struct error *error)
{
    (void)error;
    const char *name = strsep(&item, ":");
    if (!equal(name, "auto") && if_nametoindex(name) == 0)
        fprintf(remarks, "there is no tunnel '%s' now; it is taken once there is\n", name);
    return true;
}

static void warn_of_ipsec(const struct nlmsghdr *message, void *remarks)
{
    const struct xfrm_userpolicy_info *policy = mnl_nlmsg_get_payload(message);
    struct attributes more = attributes_of_message(message, sizeof *policy);
    if (policy->dir == XFRM_POLICY_FWD && more.of[XFRMA_TMPL] && !more.of[XFRMA_IF_ID])
        fputs("the devices in IPsec's tunnels get no shares of their own; --forwarded-only gives "
              "them those\n",
              remarks);
}

struct tunnels tunnels_find(const struct attachment *attachment, const struct ruleset *ruleset,
                            FILE *remarks)
{
    struct tunnels taken = {0};
    struct search search = {attachment};
    if (!attachment->tunnels || equal(attachment->tunnels, "ignore") ||
        (attachment->in && attachment->out))
        return taken;
    netlink_dump(NETLINK_ROUTE, RTM_GETLINK, AF_UNSPEC, sizeof(struct ifinfomsg), take_link,
                 &search);
    for (size_t i = 0, wanted = 0; i < search.count; i++) {
        struct candidate *each = &search.all[i];
        examine(each, attachment, ruleset);
        if (each->here && !each->obstacle && ++wanted > MAX_TUNNELS)
            each->obstacle = "there are too many; " SHAPE_IT_TOO;
    }
    FOR_EACH(each, search.all, search.count) {
        const char *obstacle = each->obstacle;
        if (!obstacle && resembles_a_whole_one(&search, &each->tunnel))
            obstacle = "its packets look like another's; " SHAPE_IT_TOO;
        if (each->here && !obstacle)
            taken.items[taken.count++] = each->tunnel;
        if (each->here && remarks && !equal(obstacle, ""))
            fprintf(remarks,
                    obstacle ? "the devices in the tunnel '%s' get no shares of their own: %s\n"
                             : NOTE "the devices in the tunnel '%s' get their own shares\n",
                    each->tunnel.name, obstacle);
    }
    if (remarks)
        option_each_item(attachment->tunnels, warn_if_absent, remarks, &(struct error){0});
    if (remarks && !attachment->forwarded_only)
        netlink_dump(NETLINK_XFRM, XFRM_MSG_GETPOLICY, AF_UNSPEC, 4, warn_of_ipsec, remarks);
    free(search.all);
    return taken;
}
