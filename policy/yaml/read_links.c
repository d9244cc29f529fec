/* The `links` of a policy. */
#include <stdlib.h>

#include "policy/rules/link_set.h"
#include "policy/yaml/read.h"

enum link_key {
    KEY_DOWN = DIRECTION_DOWN,
    KEY_UP = DIRECTION_UP,
    KEY_RATE,
    KEY_PARENT,
    KEY_NETWORKS,
    KEY_CLASSES,
    LINK_KEY_COUNT,
};

static const char *const link_keys[LINK_KEY_COUNT] = {"down",   "up",       "rate",
                                                      "parent", "networks", "classes"};

struct link_reading {
    struct policy *policy;
    uint16_t index, parent;
    const struct element *values[LINK_KEY_COUNT];
    bool is_placed;
};

static bool add_network(char *text, void *context, struct error *error)
{
    const struct link_reading *reading = context;
    struct link_set *links = &reading->policy->links;
    struct prefix prefix;
    if (!parse_prefix(text, &prefix, error))
        return false;
    if (!links->by_prefix)
        links->by_prefix = prefix_table_create();
    uint32_t owner = prefix_table_put(links->by_prefix, &prefix, reading->index);
    return owner == NO_INDEX || owner == reading->index ||
           error_usage(error, "%s is behind the link '%s' too", format_prefix(&prefix).text,
                       links->items[owner].name);
}

static bool add_class(char *text, void *context, struct error *error)
{
    const struct link_reading *reading = context;
    size_t index = 0;
    if (!policy_find_class(reading->policy, text, &index, error))
        return false;
    struct policy_class *class = &reading->policy->classes[index];
    if (class->link != THE_LINE && class->link != reading->index)
        return error_usage(error,
                           "the class '%s' has the link '%s' already; make one the other's parent",
                           class->name, reading->policy->links.items[class->link].name);
    class->link = reading->index;
    return true;
}

static bool read_link(struct link_reading *reading, const struct element *element,
                      struct error *error)
{
    const struct element **values = reading->values;
    struct link_set *links = &reading->policy->links;
    struct policy_link *link = &links->items[reading->index];
    if (!element_read_keys(element, "a link", link_keys, LINK_KEY_COUNT, values, error))
        return false;
    if (!values[KEY_RATE] && !values[KEY_DOWN] && !values[KEY_UP])
        return element_refuse(element, error, "the link '%s' needs a rate, or down and up",
                              link->name);
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        if (!rate_or_part_read(values[KEY_RATE], "rate", &link->rates[direction], error) ||
            !rate_or_part_read(values[direction], link_keys[direction], &link->rates[direction],
                               error))
            return false;
    }
    const struct element *parent = values[KEY_PARENT];
    return (!parent || (element_expect_scalar(parent, "parent", error) &&
                        (links_expect(links, parent->text, &reading->parent, error) ||
                         element_blame(parent, error)))) &&
           (!values[KEY_NETWORKS] ||
            element_read_items(values[KEY_NETWORKS], "networks", add_network, reading, error)) &&
           (!values[KEY_CLASSES] ||
            element_read_items(values[KEY_CLASSES], "classes", add_class, reading, error));
}

/* Gives each link its parent once that has its own, so that they may be listed in any order. */
static bool place_links(struct link_reading *readings, size_t count, struct error *error)
{
    struct link_set *links = &readings->policy->links;
    size_t first = readings->index;
    for (size_t round = 0; round <= MAX_LINK_DEPTH; round++) {
        for (struct link_reading *each = readings; each < readings + count; each++) {
            if (each->is_placed ||
                (each->parent >= first && !readings[each->parent - first].is_placed))
                continue;
            if (!links_set_parent(links, each->index, each->parent, error))
                return element_blame(each->values[KEY_PARENT], error);
            each->is_placed = true;
        }
    }
    for (const struct link_reading *each = readings; each < readings + count; each++) {
        if (each->is_placed)
            continue;
        for (size_t step = 0; step < count; step++) /* it may only hang below the circle */
            each = &readings[each->parent - first];
        return element_refuse(each->values[KEY_PARENT], error,
                              "the link '%s' lies behind itself: its parents go in a circle",
                              links->items[each->index].name);
    }
    return true;
}

static bool name_link(struct link_reading *reading, const struct element *name, struct error *error)
{
    struct link_set *links = &reading->policy->links;
    if (links_find(links, name->text) != NO_INDEX)
        return element_refuse(name, error, "there is a link called '%s' already", name->text);
    return links_add(links, name->text, NULL, &reading->index, error) || element_blame(name, error);
}

bool links_read(struct policy *policy, const struct element *links, struct error *error)
{
    if (element_is_empty(links))
        return true;
    if (links->kind != ELEMENT_MAPPING)
        return element_refuse(
            links, error, "links maps each name to its settings, as in 'north: {rate: 90mbit}'");
    size_t count = links->count / 2;
    struct link_reading *readings = xcalloc(count + 1, sizeof *readings);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        readings[i].policy = policy;
        ok = name_link(&readings[i], links->items[2 * i], error);
    }
    for (size_t i = 0; ok && i < count; i++)
        ok = read_link(&readings[i], links->items[2 * i + 1], error);
    ok = ok && (count == 0 || place_links(readings, count, error));
    free(readings);
    return ok;
}
