#include "ctl/firewall/interfaces.h"

#include <linux/rtnetlink.h>

#include "common/system/netdevs.h"
#include "common/system/netlink.h"
#include "ctl/cli/files.h"
#include "ctl/firewall/routes.h"
#include "ctl/firewall/tunnels.h"

#define BRIDGE_FILTER_PATH "/proc/sys/net/bridge"

#define FOR_EACH_LINK(each, all) FOR_EACH(each, (all)->items, (all)->count)

static void replace_altname(const struct nlmsghdr *message, void *context)
{
    struct short_text *name = context;
    struct attributes link = attributes_of_message(message, sizeof(struct ifinfomsg));
    const struct nlattr *altname = NULL;
    if (!link.of[IFLA_PROP_LIST])
        return;
    mnl_attr_for_each_nested(altname, link.of[IFLA_PROP_LIST]) {
        if (equal(attribute_text(altname), name->text))
            *name = formatted("%s", attribute_text(link.of[IFLA_IFNAME]));
    }
}

bool interface_own_name(const char *given, struct short_text *name, struct error *error)
{
    *name = formatted("%s", given);
    netlink_dump(NETLINK_ROUTE, RTM_GETLINK, AF_UNSPEC, sizeof(struct ifinfomsg), replace_altname,
                 name);
    bool ok = check_interface_name(name->text, error);
    if (ok && !equal(given, name->text))
        notice("'%.80s' is another name of '%s', which is used in its place", given, name->text);
    return ok;
}

struct addresses {
    const struct netdevs *links;
    const char *name;
    bool on_it, elsewhere;
};

static void take_address(const struct nlmsghdr *message, void *context)
{
    struct addresses *found = context;
    const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
    const struct netdev *link = netdevs_find(found->links, address->ifa_index);
    if (link && address->ifa_scope != RT_SCOPE_LINK) {
        found->on_it |= interfaces_meet(link->name, found->name);
        found->elsewhere |= !link->is_loopback && !interfaces_meet(link->name, found->name);
    }
}

static struct addresses addresses_of(const struct netdevs *links, const char *name)
{
    struct addresses found = {links, name};
    netlink_dump(NETLINK_ROUTE, RTM_GETADDR, AF_UNSPEC, sizeof(struct ifaddrmsg), take_address,
                 &found);
    return found;
}

static bool is_a(const struct netdevs *links, uint32_t index, const char *kind)
{
    const struct netdev *link = netdevs_find(links, index);
    return link && equal(link->kind, kind);
}

static bool is_routed_through(const struct netdevs *links, const char *name)
{
    struct addresses found = addresses_of(links, name);
    return found.on_it && found.elsewhere &&
           (sysctl_is_on("ipv4/ip_forward") || sysctl_is_on("ipv6/conf/all/forwarding"));
}

struct short_text interface_other_line(const char *name)
{
    struct netdevs links = {0};
    netdevs_read(&links);
    bool may_be_inner = is_routed_through(&links, name);
    FOR_EACH_LINK(link, &links)
        may_be_inner &=
            !interfaces_meet(link->name, name) || !is_among(link->kind, TUNNEL_KINDS "ppp ");
    netdevs_free(&links);
    return may_be_inner ? routes_find_other_line(name) : (struct short_text){""};
}

static size_t count_ports(const struct netdevs *links, uint32_t bridge)
{
    size_t count = 0;
    FOR_EACH_LINK(link, links)
        count += link->master == bridge;
    return count;
}

static bool check_link(const struct netdevs *links, const struct netdev *link, FILE *warnings,
                       struct error *error)
{
    const struct netdev *master =
        is_a(links, link->master, "vrf") ? NULL : netdevs_find(links, link->master);
    bool is_routed = master && is_routed_through(links, master->name);
    bool is_alone = master && count_ports(links, master->index) == 1;
    if (master &&
        (!equal(master->kind, "bridge") || (is_alone && addresses_of(links, master->name).on_it)))
        return error_usage(error,
                           "'%s' is a port of the %s '%s', and rules see its packets only "
                           "there; give '%s'",
                           link->name, master->kind, master->name, master->name);
    if (is_alone || is_routed)
        fprintf(warnings,
                "of what leaves by '%s', only bridged frames are seen; for what this "
                "machine routes, give '%s'\n",
                link->name, master->name);
    else if (equal(link->kind, "bridge") && count_ports(links, link->index) > 1 &&
             !*interface_other_line(link->name).text)
        fprintf(warnings,
                "frames that only cross the bridge '%s' are not seen there; for those, give "
                "its port that leads to the line\n",
                link->name);
    else if (!master && !addresses_of(links, link->name).on_it)
        fprintf(warnings,
                "'%s' has no address, and may route nothing; if a VLAN or PPPoE runs over it, "
                "give that interface\n",
                link->name);
    return true;
}

bool interface_check(const char *name, FILE *warnings, struct error *error)
{
    struct netdevs links = {0};
    netdevs_read(&links);
    size_t named = 0, usable = 0;
    bool has_address = strchr(name, '+') && addresses_of(&links, name).on_it;
    FOR_EACH_LINK(link, &links) {
        named += interfaces_meet(link->name, name);
        usable += interfaces_meet(link->name, name) &&
                  (has_address || check_link(&links, link, warnings, error));
    }
    if (named == 0)
        fprintf(warnings, "there is no interface '%s' now; the rules apply once there is\n", name);
    netdevs_free(&links);
    return named == 0 || usable > 0;
}

/* Whether all that have this name are ports of a bridge, whose name is then noted. */
static bool is_port(const struct netdevs *links, const char *name, struct interface_facts *facts)
{
    const struct netdev *bridge = NULL;
    FOR_EACH_LINK(link, links) {
        if (!name || !interfaces_meet(link->name, name))
            continue;
        if (!is_a(links, link->master, "bridge"))
            return false;
        bridge = netdevs_find(links, link->master);
    }
    if (bridge)
        memcpy(facts->bridge, bridge->name, sizeof facts->bridge);
    return bridge;
}

struct interface_facts interfaces_read(const char *in, const char *out)
{
    const char *name = text_or(out, text_or(in, ""));
    struct netdevs links = {0};
    netdevs_read(&links);
    struct interface_facts facts = {.may_be_bridge = true,
                                    .bridges_filter = file_exists(BRIDGE_FILTER_PATH)};
    facts.in_is_port = is_port(&links, in, &facts);
    facts.out_is_port = is_port(&links, out, &facts);
    FOR_EACH_LINK(link, &links) {
        /* br_netfilter can show a frame as coming from a VLAN of its bridge. */
        if (equal(link->name, name))
            facts.may_be_bridge =
                is_a(&links, equal(link->kind, "vlan") ? link->lower : link->index, "bridge");
        bool is_in = in && interfaces_meet(link->name, in);
        facts.in_vrf |= is_in && is_a(&links, link->master, "vrf");
        facts.decrypts |= is_in && is_among(link->kind, IPSEC_KINDS);
    }
    facts.may_be_bridge &= !*facts.bridge;
    /* A router with one arm routes all its packets out by the way that they came. */
    facts.has_other_arm = facts.may_be_bridge && !(in && out) && !strchr(name, '+') &&
                          addresses_of(&links, name).elsewhere;
    netdevs_free(&links);
    return facts;
}
