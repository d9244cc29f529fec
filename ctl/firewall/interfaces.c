#include "ctl/firewall/interfaces.h"

#include <linux/rtnetlink.h>
#include <unistd.h>

#include "common/system/netdevs.h"
#include "common/system/netlink.h"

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

bool interface_check(const char *name, FILE *warnings, struct error *error)
{
    struct netdevs links = {0};
    netdevs_read(&links);
    bool ok = true, usable = false;
    FOR_EACH_LINK(link, &links) {
        const struct netdev *top = link; /* the bridge or bond that takes its place */
        while (netdevs_find(&links, top->master) && !is_a(&links, top->master, "vrf"))
            top = netdevs_find(&links, top->master);
        usable |= top == link && interfaces_meet(link->name, name);
        if (top != link && interfaces_meet(link->name, name))
            ok = error_usage(error,
                             "'%s' is a port of the %s '%s', and rules see routed packets only "
                             "there; give '%s'",
                             link->name, top->kind, top->name, top->name);
    }
    if (ok && !usable)
        fprintf(warnings, "there is no interface '%s' now; the rules apply once there is\n", name);
    else if (usable && !addresses_of(&links, name).on_it)
        fprintf(warnings,
                "'%s' has no address, and may route nothing; if a VLAN or PPPoE runs over it, "
                "give that interface\n",
                name);
    netdevs_free(&links);
    return ok || usable;
}

struct interface_facts interfaces_read(const char *in, const char *out)
{
    const char *name = out ? out : in ? in : "";
    struct netdevs links = {0};
    netdevs_read(&links);
    struct interface_facts facts = {true, access(BRIDGE_FILTER_PATH, F_OK) == 0};
    FOR_EACH_LINK(link, &links) {
        /* br_netfilter can show a frame as coming from a VLAN of its bridge. */
        if (equal(link->name, name))
            facts.may_be_bridge =
                is_a(&links, equal(link->kind, "vlan") ? link->lower : link->index, "bridge");
        bool is_in = in && interfaces_meet(link->name, in);
        facts.in_vrf |= is_in && is_a(&links, link->master, "vrf");
        facts.decrypts |= is_in && is_among(link->kind, " xfrm vti vti6 ");
    }
    /* A router with one arm routes all its packets out by the way that they came. */
    facts.has_other_arm = facts.may_be_bridge && !(in && out) && !strchr(name, '+') &&
                          addresses_of(&links, name).elsewhere;
    netdevs_free(&links);
    return facts;
}
