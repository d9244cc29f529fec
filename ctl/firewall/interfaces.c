#include "ctl/firewall/interfaces.h"

#include <assert.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/system/netlink.h"
#include "ctl/firewall/saved_rules.h"

#define BRIDGE_FILTER_PATH "/proc/sys/net/bridge"

struct link {
    unsigned index, master, lower;
    bool is_loopback, has_address, has_altname;
    char name[IF_NAMESIZE];
    char kind[IF_NAMESIZE];
};

struct links {
    const char *altname; /* that `has_altname` is about, or NULL */
    struct link *items;
    size_t count;
};

#define FOR_EACH_LINK(each, links)                                                                 \
    for (struct link * (each) = (links)->items; (each) < (links)->items + (links)->count; (each)++)

static void take_link(const struct nlmsghdr *message, void *context)
{
    struct links *links = context;
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of_message(message, sizeof *header);
    struct link link = {(unsigned)header->ifi_index, attribute_u32(attributes.of[IFLA_MASTER]),
                        attributes.of[IFLA_LINK_NETNSID] ? 0
                                                         : attribute_u32(attributes.of[IFLA_LINK]),
                        header->ifi_flags & IFF_LOOPBACK};
    snprintf(link.name, sizeof link.name, "%s", attribute_text(attributes.of[IFLA_IFNAME]));
    snprintf(link.kind, sizeof link.kind, "%s",
             attribute_text(attributes_in(attributes.of[IFLA_LINKINFO]).of[IFLA_INFO_KIND]));
    const struct nlattr *altname = NULL;
    if (links->altname && attributes.of[IFLA_PROP_LIST]) {
        mnl_attr_for_each_nested(altname, attributes.of[IFLA_PROP_LIST])
            link.has_altname |= strcmp(attribute_text(altname), links->altname) == 0;
    }
    links->items = xreallocarray(links->items, links->count + 1, sizeof link);
    links->items[links->count++] = link;
}

static void take_address(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
    FOR_EACH_LINK(link, (struct links *)context)
        link->has_address |=
            link->index == address->ifa_index && address->ifa_scope != RT_SCOPE_LINK;
}

static struct links links_read(const char *altname)
{
    struct links links = {altname, xcalloc(1, sizeof *links.items)};
    netlink_dump(NETLINK_ROUTE, RTM_GETLINK, AF_UNSPEC, sizeof(struct ifinfomsg), take_link,
                 &links);
    netlink_dump(NETLINK_ROUTE, RTM_GETADDR, AF_UNSPEC, sizeof(struct ifaddrmsg), take_address,
                 &links);
    return links;
}

static const struct link *link_at(const struct links *links, unsigned index)
{
    FOR_EACH_LINK(link, links) {
        if (link->index == index)
            return link;
    }
    return NULL;
}

static bool matches(const char *own_name, const char *name)
{
    return strchr(name, '+') ? strncmp(own_name, name, strlen(name) - 1) == 0
                             : strcmp(own_name, name) == 0;
}

bool interface_is_named(unsigned index, const char *name)
{
    char own_name[IF_NAMESIZE];
    return if_indextoname(index, own_name) && matches(own_name, name);
}

bool interface_own_name(const char *given, struct short_text *name, struct error *error)
{
    struct links links = links_read(given);
    const char *own = given;
    FOR_EACH_LINK(link, &links)
        own = link->has_altname ? link->name : own;
    bool ok = check_interface_name(own, error);
    *name = formatted("%s", own);
    if (ok && own != given)
        notice("'%.80s' is another name of '%s', which is used in its place", given, own);
    free(links.items);
    return ok;
}

/* A VRF takes the place of its members only for packets that arrive. */
static const struct link *stand_in(const struct links *links, const struct link *link,
                                   bool arriving)
{
    const struct link *highest = NULL;
    while ((link = link_at(links, link->master)) && (arriving || strcmp(link->kind, "vrf") != 0))
        highest = link;
    return highest;
}

static bool check_one(const struct links *links, const char *name, bool arriving, FILE *warnings,
                      struct error *error)
{
    const struct link *port = NULL;
    bool usable = false;
    bool has_address = false;
    FOR_EACH_LINK(link, links) {
        if (!matches(link->name, name))
            continue;
        if (stand_in(links, link, arriving)) {
            port = link;
            continue;
        }
        usable = true;
        has_address = has_address || link->has_address;
    }
    if (port && !usable) {
        const struct link *master = stand_in(links, port, arriving);
        return error_usage(error,
                           "'%s' is a port of the %s '%s', and rules see routed packets only "
                           "there; give '%s'",
                           port->name, master->kind, master->name, master->name);
    }
    if (!usable)
        fprintf(warnings, "there is no interface '%s' now; the rules apply once there is\n", name);
    else if (!has_address)
        fprintf(warnings,
                "'%s' has no address, and may route nothing; if a VLAN or PPPoE runs over it, "
                "give that interface\n",
                name);
    return true;
}

/* br_netfilter can show a frame as coming from a VLAN of its bridge. */
static bool may_be_bridge(const struct links *links, const char *name)
{
    FOR_EACH_LINK(link, links) {
        const struct link *lower =
            strcmp(link->kind, "vlan") == 0 ? link_at(links, link->lower) : link;
        if (strcmp(link->name, name) == 0)
            return lower && strcmp(lower->kind, "bridge") == 0;
    }
    return true;
}

/* A router with one arm routes all its packets out by the way that they came. */
static bool has_other_arm(const struct links *links, const char *name)
{
    FOR_EACH_LINK(link, links) {
        if (link->has_address && !link->is_loopback && strcmp(link->name, name) != 0)
            return true;
    }
    return false;
}

bool interfaces_assess(const struct attachment *attachment, struct circumstances *circumstances,
                       FILE *warnings, struct error *error)
{
    const char *name = attachment->out ? attachment->out : attachment->in;
    assert(name);
    struct links links = links_read(NULL);
    bool ok = (!attachment->in || check_one(&links, attachment->in, true, warnings, error)) &&
              (!attachment->out || check_one(&links, attachment->out, false, warnings, error));
    circumstances->may_be_bridge = may_be_bridge(&links, name);
    circumstances->bridges_filter = access(BRIDGE_FILTER_PATH, F_OK) == 0;
    if (circumstances->may_be_bridge && !(attachment->in && attachment->out) &&
        !strchr(name, '+') && has_other_arm(&links, name))
        circumstances->bridge = name;
    free(links.items);
    return ok;
}
