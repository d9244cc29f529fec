#include "ctl/firewall/tunnels.h"

#include <linux/if_arp.h>
#include <linux/if_tunnel.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>

#include "common/system/netlink.h"
#include "ctl/cli/process.h"
#include "ctl/firewall/routes.h"

/* A VPN's UDP header, its own, and its check: WireGuard's, and near enough OpenVPN's. */
#define VPN_BYTES 40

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
    {TUNNEL_KINDS, VPN_BYTES},
};

struct candidate {
    struct tunnel tunnel;
    struct address far_end; /* all zeros if it is not known */
    bool is_given, is_port, may_be_wireguard;
    bool here, elsewhere; /* where its far ends lie: beyond this line, or not */
    const char *obstacle;
};

struct search {
    const struct attachment *attachment;
    struct candidate *all;
    size_t count;
};

static bool check_item(void *field, char *item, struct error *error)
{
    (void)field;
    char *name = strsep(&item, ":"), *end = item;
    unsigned long port = item ? strtoul(item, &end, 10) : 0;
    return (port > 0 && port <= UINT16_MAX && !*end && check_interface_name(name, error)) ||
           error_usage(error, "give auto, ignore, or tunnels with their UDP ports, as tun0:1194");
}

bool option_tunnels(const struct option_spec *spec, const char *text, void *field,
                    struct error *error)
{
    return (is_among(text, " auto ignore none ") ||
            option_each_item(text, check_item, NULL, error)) &&
           option_text(spec, text, field, error);
}

static unsigned given_port(const char *list, const char *name)
{
    struct short_text all = formatted(",%s", list), start = formatted(",%s:", name);
    const char *item = strstr(all.text, start.text);
    return item ? (unsigned)strtoul(item + strlen(start.text), NULL, 10) : 0;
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
    const char *kind_name = attribute_text(about.of[IFLA_INFO_KIND]);
    unsigned given = given_port(search->attachment->tunnels, name);
    bool is_tunnel = is_among(kind_name, TUNNEL_KINDS) &&
                     !(equal(kind_name, "tun") && info->ifi_type == ARPHRD_ETHER);
    if (!(given || (is_tunnel && info->ifi_flags & IFF_UP)) ||
        interfaces_meet(name, attachment_interface(search->attachment)) ||
        !check_interface_name(name, &(struct error){0}))
        return;
    const struct kind *kind = kinds;
    while (kind + 1 < kinds + COUNT_OF(kinds) && !is_among(kind_name, kind->names))
        kind++;
    uint16_t port = 0;
    attribute_copy(data.of[kind->port], 0, &port, sizeof port);
    struct candidate found = {{"",
                               {(uint32_t)info->ifi_index, kind->header_bytes},
                               given ? given : ntohs(port),
                               {kind->protocols[0], kind->protocols[1]}},
                              .is_given = given,
                              .is_port = is_among(attribute_text(about.of[IFLA_INFO_SLAVE_KIND]),
                                                  " bridge bond openvswitch "),
                              .may_be_wireguard = is_among(kind_name, " wireguard tun ")};
    snprintf(found.tunnel.name, sizeof found.tunnel.name, "%s", name);
    const struct nlattr *far = data.of[kind->far_end[!data.of[kind->far_end[0]]]];
    attribute_copy(far, 0, &found.far_end, sizeof found.far_end);
    if (attribute_u32(far) && mnl_attr_get_payload_len(far) == sizeof(struct in_addr))
        found.far_end = address_from_ipv4(mnl_attr_get_payload(far));
    search->all = xreallocarray(search->all, search->count + 1, sizeof found);
    search->all[search->count++] = found;
}

/* A route into the tunnel itself means that its program has another, which we cannot see. */
static void locate(struct candidate *each, const char *line, struct address far_end, uint32_t mark)
{
    struct short_text way = routes_find_way(&far_end, mark);
    each->far_end = far_end;
    if (*way.text)
        *(interfaces_meet(way.text, line) || equal(way.text, each->tunnel.name)
              ? &each->here
              : &each->elsewhere) = true;
}

/* To be freed. Empty if the program wg is missing, or does not know the interface. */
static char *wg_show(const struct candidate *each, char *field)
{
    char *text = NULL;
    process_run((char *[]){"wg", "show", (char *)each->tunnel.name, field, NULL}, "", &text, NULL,
                &(struct error){0});
    return text;
}

static void ask_wireguard(struct candidate *each, const char *line)
{
    char *port = wg_show(each, "listen-port"), *mark = wg_show(each, "fwmark");
    char *peers = wg_show(each, "endpoints");
    each->tunnel.port = (unsigned)strtoul(port, NULL, 10);
    for (char *rest = peers, *word; (word = strsep(&rest, "\t\n"));) {
        struct address far_end;
        char *colon = strrchr(word, ':');
        word += *word == '[';
        if (colon &&
            parse_address(
                formatted("%.*s", (int)MIN(strcspn(word, "]"), (size_t)(colon - word)), word).text,
                &far_end, &(struct error){0}))
            locate(each, line, far_end, (uint32_t)strtoul(mark, NULL, 0));
    }
    free(port);
    free(mark);
    free(peers);
}

static bool has_own_instance(const struct search *search, const struct ruleset *ruleset,
                             const char *name)
{
    FOR_EACH_CHAIN(chain, ruleset) {
        const char *owner = chain->count > 0 ? chain_owner(chain) : NULL;
        if (owner && !equal(owner, search->attachment->name) &&
            equal(name, search->attachment->in ? chain->rules->in : chain->rules->out))
            return true;
    }
    return false;
}

/* A far end that is not known is taken to be where the default route leads. */
static void examine(const struct search *search, const struct ruleset *ruleset,
                    struct candidate *each)
{
    static const uint8_t anywhere[] = {192, 88, 99, 1}, unknown[sizeof each->far_end];
    const char *line = attachment_interface(search->attachment);
    if (each->may_be_wireguard && !each->is_given)
        ask_wireguard(each, line);
    if (memcmp(&each->far_end, unknown, sizeof unknown) == 0)
        locate(each, line, address_from_ipv4(anywhere), 0);
    else if (!each->here && !each->elsewhere)
        locate(each, line, each->far_end, 0);
    each->here |= each->is_given;
    each->tunnel.cost.overhead += address_is_ipv4(&each->far_end) ? 20 : 40;
    if (has_own_instance(search, ruleset, each->tunnel.name))
        each->obstacle = "";
    else if (each->is_port)
        each->obstacle = "it is a port of a bridge; shape it too, at a lower rate";
    else if (each->elsewhere && !each->is_given)
        each->obstacle =
            "some of its peers are not beyond this line; --tunnels NAME:PORT takes it all the same";
    else if (!each->tunnel.port && !each->tunnel.protocols[0])
        each->obstacle = "its outer packets are not known; give its UDP port, as in --tunnels "
                         "NAME:1194, or else shape it too, at a lower rate";
}

static void note_ipsec(const struct nlmsghdr *message, void *found)
{
    const struct xfrm_userpolicy_info *policy = mnl_nlmsg_get_payload(message);
    struct attributes more = attributes_of_message(message, sizeof *policy);
    *(bool *)found |=
        policy->dir == XFRM_POLICY_FWD && more.of[XFRMA_TMPL] && !more.of[XFRMA_IF_ID];
}

struct tunnels tunnels_find(const struct attachment *attachment, const struct ruleset *ruleset,
                            FILE *remarks)
{
    struct tunnels taken = {0};
    struct search search = {attachment};
    if (!attachment->tunnels || is_among(attachment->tunnels, " ignore none ") ||
        (attachment->in && attachment->out))
        return taken;
    netlink_dump(NETLINK_ROUTE, RTM_GETLINK, AF_UNSPEC, sizeof(struct ifinfomsg), take_link,
                 &search);
    for (size_t i = 0; i < search.count; i++)
        examine(&search, ruleset, &search.all[i]);
    FOR_EACH(each, search.all, search.count) {
        const char *obstacle =
            taken.count < MAX_TUNNELS ? NULL : "there are too many; shape it too";
        /* To leave the outer packets of one alone would let those of the other escape. */
        FOR_EACH(other, search.all, search.count) {
            if (other->here && other->obstacle && other->tunnel.port == each->tunnel.port &&
                other->tunnel.protocols[0] == each->tunnel.protocols[0])
                obstacle = "its packets look like another's; shape it too, at a lower rate";
        }
        obstacle = text_or(each->obstacle, obstacle);
        if (each->here && !obstacle)
            taken.items[taken.count++] = each->tunnel;
        if (each->here && remarks && !equal(obstacle, ""))
            fprintf(remarks,
                    obstacle ? "all devices in the tunnel '%s' have one share together, since %s\n"
                             : NOTE "the devices in the tunnel '%s' get their own shares\n",
                    each->tunnel.name, obstacle);
    }
    free(search.all);
    bool has_ipsec = false;
    if (remarks && !attachment->forwarded_only)
        netlink_dump(NETLINK_XFRM, XFRM_MSG_GETPOLICY, AF_UNSPEC, 4, note_ipsec, &has_ipsec);
    if (has_ipsec)
        fputs("all devices in IPsec's tunnels have one share together; with --forwarded-only each "
              "has its own\n",
              remarks);
    return taken;
}
