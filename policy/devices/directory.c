#include "policy/devices/directory.h"

#include <stdlib.h>

/* The room doubles whenever the count reaches a power of two. */
static void *with_room(void *items, size_t count, size_t size)
{
    return count & (count - 1) ? items : xreallocarray(items, MAX(2 * count, 1), size);
}

void directory_add_host(struct directory *directory, struct host host)
{
    if (!mac_is_unicast(&host.mac) || directory->host_count == 2 * MAX_DIRECTORY_ITEMS)
        return;
    directory->hosts = with_room(directory->hosts, directory->host_count, sizeof host);
    directory->hosts[directory->host_count++] = host;
}

void directory_add_name(struct directory *directory, const struct device *device, const char *name)
{
    if (directory->name_count == MAX_DIRECTORY_ITEMS)
        return;
    struct device_name added = {*device, false, (uint32_t)directory->name_count,
                                device_name_tag(name)};
    snprintf(added.text, sizeof added.text, "%.*s", (int)strcspn(name, "."), name);
    make_printable(added.text);
    directory->names = with_room(directory->names, directory->name_count, sizeof added);
    directory->names[directory->name_count] = added;
    directory->name_count += added.text[0] != '\0';
}

uint32_t directory_add_router(struct directory *directory, struct mac mac)
{
    directory->routers = with_room(directory->routers, directory->router_count, sizeof mac);
    directory->routers[directory->router_count] = mac;
    return (uint32_t)directory->router_count++;
}

static int compare_hosts(const void *left, const void *right)
{
    const struct host *a = left, *b = right;
    int order = memcmp(&a->address, &b->address, sizeof a->address);
    if (order == 0)
        order = (a->interface < b->interface) - (a->interface > b->interface);
    return order ? order : memcmp(&a->mac, &b->mac, sizeof a->mac);
}

static int compare_names(const void *left, const void *right)
{
    const struct device_name *a = left, *b = right;
    int order = memcmp(&a->device, &b->device, sizeof a->device);
    return order ? order : (a->order > b->order) - (a->order < b->order);
}

static int compare_tags(const void *left, const void *right)
{
    const struct device_name *a = left, *b = right;
    return a->tag != b->tag ? (a->tag > b->tag) - (a->tag < b->tag)
                            : a->device.kind - b->device.kind;
}

/* A device's own leases often repeat its name. */
static void find_namesakes(struct device_name *names, size_t count)
{
    qsort(names, count, sizeof *names, compare_tags);
    for (size_t first = 0, end = 0; first < count;) {
        bool is_shared = false;
        for (; end < count && compare_tags(&names[first], &names[end]) == 0; end++)
            is_shared |=
                memcmp(&names[first].device, &names[end].device, sizeof names->device) != 0;
        while (first < end)
            names[first++].is_shared = is_shared;
    }
}

void directory_sort(struct directory *directory)
{
    if (directory->host_count > 0)
        qsort(directory->hosts, directory->host_count, sizeof *directory->hosts, compare_hosts);
    if (directory->name_count == 0)
        return;
    find_namesakes(directory->names, directory->name_count);
    qsort(directory->names, directory->name_count, sizeof *directory->names, compare_names);
}

/* The first of the items, which begin with their keys, that is not below `key`; or `count`. */
static size_t lower_bound(const void *items, size_t count, size_t size, const void *key,
                          size_t key_bytes)
{
    size_t at = 0;
    while (at < count) {
        size_t middle = at + (count - at) / 2;
        if (memcmp((const char *)items + middle * size, key, key_bytes) < 0)
            at = middle + 1;
        else
            count = middle;
    }
    return at;
}

const struct host *directory_find_host(const struct directory *directory,
                                       const struct address *address, uint32_t interface)
{
    const struct host *hosts = directory->hosts;
    size_t count = directory->host_count;
    for (size_t at = lower_bound(hosts, count, sizeof *hosts, address, sizeof *address);
         at < count && memcmp(&hosts[at].address, address, sizeof *address) == 0; at++) {
        if (!interface || !hosts[at].interface || hosts[at].interface == interface)
            return &hosts[at];
    }
    return NULL;
}

size_t directory_find_names(const struct directory *directory, const struct device *device,
                            const struct device_name **first)
{
    const struct device_name *names = directory->names;
    size_t at = lower_bound(names, directory->name_count, sizeof *names, device, sizeof *device);
    size_t end = at;
    while (end < directory->name_count && memcmp(&names[end].device, device, sizeof *device) == 0)
        end++;
    *first = end > at ? &names[at] : NULL;
    return end - at;
}

const struct device_name *directory_find_tag(const struct directory *directory, uint64_t tag)
{
    for (size_t i = 0; i < directory->name_count; i++) {
        if (directory->names[i].tag == tag)
            return &directory->names[i];
    }
    return NULL;
}

struct device device_by_mac(const struct mac *mac)
{
    struct device device = {.kind = DEVICE_BY_MAC};
    memcpy(&device.id, mac, sizeof *mac);
    return device;
}

struct mac device_mac(const struct device *device)
{
    struct mac mac;
    memcpy(&mac, &device->id, sizeof mac);
    return mac;
}

void directory_destroy(struct directory *directory)
{
    if (!directory)
        return;
    for (size_t i = 0; i < directory->interfaces.count; i++)
        prefix_table_destroy(directory->lans[i].routes);
    netdevs_free(&directory->interfaces);
    free(directory->lans);
    free(directory->routers);
    free(directory->names);
    free(directory->hosts);
    free(directory);
}
