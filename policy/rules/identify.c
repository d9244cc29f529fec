/* From a packet to its device, and from a device back to words. */
#include "policy/devices/directory.h"
#include "policy/names.h"
#include "policy/rules/rules.h"

#define MAX_ADDRESSES_SHOWN 64

static const struct device strangers = {.kind = DEVICE_STRANGERS};

/* The end of a packet that is on the inner side. */
struct end {
    const struct address *address;
    struct mac mac;              /* as the frame had it, or zeros */
    const struct host *host;     /* or NULL */
    const struct netdev *netdev; /* or NULL */
    uint32_t route;              /* back to it by that interface, or NO_INDEX */
    bool is_source, is_here, is_bridged;
};

/* A policy that was never given one knows no device by name. */
static const struct directory *directory_of(const struct policy *policy)
{
    static const struct directory empty;
    return policy->rules->directory ? policy->rules->directory : &empty;
}

static const struct lan *lan_of(const struct directory *directory, const struct netdev *netdev)
{
    return &directory->lans[netdev - directory->interfaces.items];
}

static bool is_outer(const struct directory *directory, uint32_t interface)
{
    const struct netdev *netdev = netdevs_find(&directory->interfaces, interface);
    return netdev && lan_of(directory, netdev)->is_outer;
}

enum direction policy_direction_by_routes(const struct policy *policy,
                                          const struct envelope *envelope)
{
    bool from_outside = is_outer(directory_of(policy), envelope->in);
    if (from_outside == is_outer(directory_of(policy), envelope->out))
        return DIRECTION_UNKNOWN;
    return from_outside ? DIRECTION_DOWN : DIRECTION_UP;
}

static void add_tag(const struct policy *policy, struct circumstances *found, uint64_t tag)
{
    for (size_t i = 0; i < found->tag_count; i++) {
        if (found->tags[i] == tag)
            return;
    }
    if (found->tag_count < MAX_DEVICE_TAGS)
        found->tags[found->tag_count++] = tag;
    found->is_named |= range_set_contains(&policy->rules->named_devices, (struct wide){0, tag});
}

static void set_device(const struct policy *policy, struct circumstances *found,
                       struct device device)
{
    found->device = device;
    found->tag_count = 0;
    found->is_named = false;
    struct mac mac = device_mac(&device);
    if (device.kind == DEVICE_BY_MAC)
        add_tag(policy, found, mac_number(&mac));
    const struct device_name *names = NULL;
    size_t count = directory_find_names(directory_of(policy), &device, &names);
    for (size_t i = 0; i < count; i++)
        add_tag(policy, found, names[i].tag);
}

static struct end find_end(const struct directory *directory, const struct packet_fields *fields,
                           const struct envelope *envelope, bool is_source)
{
    struct end end = {is_source ? &fields->src : &fields->dst,
                      is_source ? envelope->src : envelope->dst,
                      .route = NO_INDEX,
                      .is_source = is_source,
                      .is_here = is_source ? envelope->is_from_here : envelope->is_for_here,
                      .is_bridged = envelope->is_bridged};
    uint32_t interface = is_source ? envelope->in : envelope->out;
    end.host = directory_find_host(directory, end.address, interface);
    end.netdev = netdevs_find(&directory->interfaces,
                              interface || !end.host ? interface : end.host->interface);
    if (end.netdev && lan_of(directory, end.netdev)->routes)
        end.route = prefix_table_find(lan_of(directory, end.netdev)->routes, end.address);
    /* What comes out of a tunnel may still have the frame that carried it. A bridge has no
     * neighbours to stand in for the MACs that the kernel loses when it cuts up an aggregate. */
    if (!mac_is_unicast(&end.mac) || end.is_bridged || (end.netdev && !end.netdev->has_neighbours))
        end.mac = (struct mac){0};
    return end;
}

/*
 * True if the address lies behind another router, whose MAC is then in `via` if it is known. A
 * device that merely borrows such an address gives itself away by its own MAC. A bridge has no
 * routes to go by, so there any address may lie behind one.
 */
static bool is_behind_router(const struct directory *directory, const struct end *end,
                             struct mac *via)
{
    *via = end->mac;
    if (end->is_bridged)
        return !end->host || !end->host->interface;
    if (end->route == NO_INDEX || end->route == ON_LINK)
        return false;
    const struct mac *router = &directory->routers[end->route];
    if (!mac_is_unicast(via))
        *via = *router;
    return !mac_is_unicast(router) || mac_number(router) == mac_number(via);
}

/* Its hosts are devices of their own, unless a rule names the router. */
static void identify_behind(const struct policy *policy, const struct end *end,
                            const struct mac *via, struct circumstances *found)
{
    struct device router = mac_is_unicast(via) ? device_by_mac(via) : strangers;
    set_device(policy, found, router);
    if (found->is_named)
        return;
    set_device(policy, found,
               end->host ? device_by_mac(&end->host->mac)
                         : (struct device){*end->address, DEVICE_BY_ADDRESS});
    if (!end->host)
        found->crowd = router;
}

static void identify_near(const struct policy *policy, const struct end *end,
                          struct circumstances *found)
{
    if (mac_is_unicast(&end->mac) || end->host) {
        const struct mac *mac = mac_is_unicast(&end->mac) ? &end->mac : &end->host->mac;
        set_device(policy, found, device_by_mac(mac));
        bool is_known = found->is_named || found->tag_count > 1 ||
                        (end->host && mac_number(&end->host->mac) == mac_number(mac));
        if (!is_known)
            found->crowd = strangers;
    } else if (end->netdev && end->netdev->has_neighbours &&
               (end->is_source || end->route == ON_LINK)) {
        set_device(policy, found, strangers); /* a real address is soon a neighbour's */
    } else {
        set_device(policy, found, (struct device){*end->address, DEVICE_BY_ADDRESS});
        found->crowd = strangers;
    }
}

struct circumstances policy_identify(const struct policy *policy,
                                     const struct packet_fields *fields,
                                     const struct envelope *envelope, enum direction direction)
{
    const struct directory *directory = directory_of(policy);
    struct end end = find_end(directory, fields, envelope, direction == DIRECTION_UP);
    struct circumstances found = {.direction = direction};
    struct mac via;
    if (end.is_here && !end.netdev) /* else a transparent proxy speaks for a neighbour */
        found.device.kind = DEVICE_ROUTER;
    else if (is_behind_router(directory, &end, &via))
        identify_behind(policy, &end, &via, &found);
    else
        identify_near(policy, &end, &found);
    if (end.netdev) {
        memcpy(found.lan, end.netdev->name, sizeof found.lan);
        found.lan_tag = lan_of(directory, end.netdev)->tag;
    }
    return found;
}

void policy_suppose_lan(const char *name, struct circumstances *circumstances)
{
    memset(circumstances->lan, 0, sizeof circumstances->lan);
    snprintf(circumstances->lan, sizeof circumstances->lan, "%s", name);
    make_printable(circumstances->lan);
    circumstances->lan_tag = name_fingerprint(name);
}

bool policy_suppose_device(struct policy *policy, const char *text,
                           struct circumstances *circumstances, struct error *error)
{
    struct directory *directory = policy->rules->directory;
    uint64_t tag = 0;
    struct mac mac;
    if (!device_parse(text, &tag, error))
        return false;
    if (!directory)
        return true;
    bool is_mac = parse_mac(text, &mac);
    if (!is_mac && !directory_find_tag(directory, tag)) {
        directory_add_name(directory, &strangers, text);
        directory_sort(directory);
    }
    const struct device_name *name = directory_find_tag(directory, tag);
    set_device(policy, circumstances,
               is_mac ? device_by_mac(&mac)
               : name ? name->device
                      : strangers);
    add_tag(policy, circumstances, tag);
    mac = device_mac(&circumstances->device);
    for (size_t i = 0; i < directory->host_count; i++) {
        const struct host *host = &directory->hosts[i];
        const struct netdev *netdev = netdevs_find(&directory->interfaces, host->interface);
        if (netdev && mac_number(&host->mac) == mac_number(&mac))
            policy_suppose_lan(netdev->name, circumstances);
    }
    return true;
}

struct flow_text policy_name_device(const struct policy *policy, const struct device *device,
                                    const char *lan)
{
    struct flow_text result = {"this router"};
    const struct device_name *name = NULL;
    struct mac mac = device_mac(device);
    size_t room = sizeof result.text;
    if (directory_find_names(directory_of(policy), device, &name) > 0)
        snprintf(result.text, room, name->is_shared ? "%s (%s)" : "%s", name->text,
                 device->kind == DEVICE_BY_MAC ? format_mac(&mac).text
                                               : format_address(&device->id).text);
    else if (device->kind == DEVICE_BY_MAC)
        snprintf(result.text, room, "%s", format_mac(&mac).text);
    else if (device->kind == DEVICE_BY_ADDRESS)
        snprintf(result.text, room, "%s", format_address(&device->id).text);
    else if (device->kind != DEVICE_ROUTER)
        snprintf(result.text, room, "unknown devices%s%s", *lan ? " on " : "", lan);
    make_printable(result.text);
    return result;
}

static json_t *list_addresses(const struct directory *directory, const struct device *device)
{
    if (device->kind == DEVICE_BY_ADDRESS)
        return json_pack("[s]", format_address(&device->id).text);
    json_t *addresses = json_array();
    struct mac mac = device_mac(device);
    const struct address *last = NULL; /* which may be both a neighbour's and a lease's */
    for (size_t i = 0;
         i < directory->host_count && json_array_size(addresses) < MAX_ADDRESSES_SHOWN; i++) {
        const struct host *host = &directory->hosts[i];
        if (mac_number(&host->mac) != mac_number(&mac) ||
            (last && memcmp(last, &host->address, sizeof *last) == 0))
            continue;
        last = &host->address;
        json_array_append_new(addresses, json_string(format_address(last).text));
    }
    return addresses;
}

json_t *policy_describe_device(const struct policy *policy, const struct flow_key *key)
{
    if (key->device_kind == DEVICE_NONE)
        return NULL;
    struct device device = {key->src, key->device_kind};
    struct mac mac = device_mac(&device);
    const struct device_name *name = NULL;
    directory_find_names(directory_of(policy), &device, &name);
    const char *lan = (const char *)key->dst.bytes;
    return json_pack("{s:s?, s:s?, s:o?, s:o}", "name", name ? name->text : NULL, "mac",
                     device.kind == DEVICE_BY_MAC ? format_mac(&mac).text : NULL, "lan",
                     *lan ? json_string(lan) : NULL, "addresses",
                     list_addresses(directory_of(policy), &device));
}
