#include <stdlib.h>

#include "common/base/random.h"
#include "policy/names.h"
#include "policy/rules/link_set.h"
#include "policy/rules/rules.h"

void links_init(struct link_set *links)
{
    *links = (struct link_set){.items = xcalloc(1, sizeof *links->items),
                               .count = 1,
                               .capacity = 1,
                               .by_name = index_table_create(sizeof(uint64_t))};
    links->items[THE_LINE].name = xstrdup("the line");
}

void links_free(struct link_set *links)
{
    for (size_t i = 0; i < links->count; i++)
        free(links->items[i].name);
    free(links->items);
    index_table_destroy(links->by_name);
    prefix_table_destroy(links->by_prefix);
}

uint32_t links_find(const struct link_set *links, const char *name)
{
    return index_table_find(links->by_name, &(uint64_t){name_fingerprint(name)});
}

bool links_expect(const struct link_set *links, const char *name, uint16_t *index,
                  struct error *error)
{
    uint32_t found = links_find(links, name);
    *index = (uint16_t)found;
    if (found != NO_INDEX)
        return true;
    const char **names = xcalloc(links->count, sizeof *names);
    for (size_t i = 1; i < links->count; i++)
        names[i - 1] = links->items[i].name;
    error_unknown(error, "link", name, names, links->count - 1);
    free(names);
    return false;
}

/* False if another link has it. */
static bool claim(struct link_set *links, const char *name, uint16_t index)
{
    bool is_free = links_find(links, name) == NO_INDEX;
    if (is_free)
        index_table_put(links->by_name, &(uint64_t){name_fingerprint(name)}, index);
    return is_free;
}

bool links_add(struct link_set *links, const char *name, const char *id, uint16_t *index,
               struct error *error)
{
    if (!name_check("link", name, error))
        return false;
    if (links->count > MAX_POLICY_LINKS)
        return error_usage(error, "there are more links than the limit of %d", MAX_POLICY_LINKS);
    if (links->count == links->capacity)
        links->items = xreallocarray(links->items, links->capacity *= 2, sizeof *links->items);
    *index = (uint16_t)links->count++;
    bool has_id = id && claim(links, id, *index), has_name = claim(links, name, *index);
    uint64_t fingerprint = name_fingerprint(has_id ? id : name);
    links->items[*index] = (struct policy_link){
        .name = xstrdup(name),
        .fingerprint = has_id || has_name ? fingerprint : mix64(fingerprint + *index),
        .depth = 1};
    index_table_put(links->by_name, &links->items[*index].fingerprint, *index);
    return true;
}

bool links_set_parent(struct link_set *links, uint16_t index, uint16_t parent, struct error *error)
{
    struct policy_link *link = &links->items[index];
    link->parent = parent;
    link->depth = links->items[parent].depth + 1;
    return link->depth <= MAX_LINK_DEPTH ||
           error_usage(error, "the link '%s' lies deeper than the limit of %d", link->name,
                       MAX_LINK_DEPTH);
}

static uint16_t link_before(const struct policy *policy, const struct address *address)
{
    const struct subscribers *table = policy->rules->subscribers;
    const struct subscriber *subscriber = table ? subscribers_find(table, address) : NULL;
    if (subscriber && subscriber->link != THE_LINE)
        return subscriber->link;
    const struct prefix_table *networks = policy->links.by_prefix;
    uint32_t found = networks ? prefix_table_find(networks, address) : NO_INDEX;
    return found == NO_INDEX ? THE_LINE : (uint16_t)found;
}

void links_locate(const struct policy *policy, const struct packet_fields *fields,
                  struct route *route)
{
    for (enum direction direction = 0; policy->links.count > 1 && direction < DIRECTION_COUNT;
         direction++) {
        if (route->direction != DIRECTION_UNKNOWN && route->direction != direction)
            continue;
        route->network_link =
            link_before(policy, direction == DIRECTION_DOWN ? &fields->dst : &fields->src);
        if (route->network_link != THE_LINE)
            route->direction = (uint8_t)direction;
    }
}
