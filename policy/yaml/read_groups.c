/* The `parent` of each class, and the groups that those make. */
#include <stdlib.h>

#include "policy/rules/link_set.h"
#include "policy/yaml/read.h"

struct relation {
    const struct element *name, *parent_name; /* the second is NULL if it has no parent */
    size_t parent, depth;
    bool is_parent;
    struct policy_class *group; /* that it heads */
};

static bool find_parent(const struct policy *policy, struct relation *relations, size_t index,
                        struct error *error)
{
    struct relation *relation = &relations[index];
    const struct element *name = relation->parent_name;
    if (!name)
        return true;
    if (!element_expect_scalar(name, "parent", error))
        return false;
    if (!policy_find_class(policy, name->text, &relation->parent, error))
        return element_blame(name, error);
    relations[relation->parent].is_parent = true;
    return true;
}

static bool find_depth(struct relation *relations, size_t count, size_t index, struct error *error)
{
    struct relation *relation = &relations[index];
    const struct relation *above = relation;
    for (; above->parent_name; above = &relations[above->parent]) {
        if (relation->depth++ == count) /* by now it is on the circle, and not just below it */
            return element_refuse(above->parent_name, error,
                                  "the class '%s' lies below itself: its parents go in a circle",
                                  above->name->text);
    }
    return relation->depth <= MAX_GROUP_DEPTH ||
           element_refuse(relation->parent_name, error,
                          "the class '%s' has more parents above it than the limit of %d",
                          relation->name->text, MAX_GROUP_DEPTH);
}

/* A class has one chain of links, so that must lead through its parent's. */
static bool join(struct policy *policy, struct policy_class *class, const struct relation *relation,
                 const struct policy_class *parent, struct error *error)
{
    const struct policy_link *links = policy->links.items;
    class->parent = parent;
    if (!class->has_delay_class)
        class->delay_class = parent->delay_class;
    if (class->link == THE_LINE)
        class->link = parent->link;
    uint16_t link = class->link;
    while (link != parent->link && link != THE_LINE)
        link = links[link].parent;
    return link == parent->link ||
           element_refuse(relation->parent_name, error,
                          "'%s' is on the link '%s', which is not behind its parent's '%s'; give "
                          "the class a cap, or the link its networks",
                          class->name, links[class->link].name, links[parent->link].name);
}

static bool make_cap_a_link(struct link_set *links, struct policy_class *group, struct error *error)
{
    uint16_t above = group->link;
    if (!policy_has_cap(group))
        return true;
    if (!links_add(links, group->name, NULL, &group->link, error))
        return false;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++)
        links->items[group->link].rates[direction] = group->cap;
    return links_set_parent(links, group->link, above, error);
}

/* The group takes the class's share and cap. Flows of the class itself become plain members. */
static bool found_group(struct policy *policy, struct policy_class *class,
                        struct relation *relation, struct error *error)
{
    struct policy_class *group = relation->group = &policy->groups[policy->group_count++];
    *group = *class;
    *class = (struct policy_class){.name = group->name,
                                   .tvf = tvf_from_weight(1, 0),
                                   .has_weight = true,
                                   .weight = 1,
                                   .tickets_per_s = group->tickets_per_s,
                                   .delay_class = group->delay_class,
                                   .important = group->important,
                                   .parent = group};
    bool ok = make_cap_a_link(&policy->links, group, error) || element_blame(relation->name, error);
    class->link = group->link;
    return ok;
}

static bool place_class(struct policy *policy, struct relation *relations, size_t index,
                        struct error *error)
{
    struct relation *relation = &relations[index];
    struct policy_class *class = &policy->classes[index];
    if (class->min_rate_bps > 0 && (relation->parent_name || relation->is_parent))
        return element_refuse(relation->name, error,
                              "'%s' is part of a group, where a min_rate cannot be judged; give "
                              "it a guarantee instead",
                              class->name);
    return (!relation->parent_name ||
            join(policy, class, relation, relations[relation->parent].group, error)) &&
           (!relation->is_parent || found_group(policy, class, relation, error));
}

bool groups_read(struct policy *policy, const struct element *classes, struct error *error)
{
    size_t count = classes ? classes->count / 2 : 0;
    struct relation *relations = xcalloc(count + 1, sizeof *relations);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        relations[i].name = classes->items[2 * i];
        relations[i].parent_name = class_parent_name(classes->items[2 * i + 1]);
        ok = find_parent(policy, relations, i, error);
    }
    for (size_t i = 0; ok && i < count; i++)
        ok = find_depth(relations, count, i, error);
    policy->groups = xcalloc(count + 1, sizeof *policy->groups);
    for (size_t depth = 0; depth <= MAX_GROUP_DEPTH; depth++) {
        for (size_t i = 0; ok && i < count; i++)
            ok = relations[i].depth != depth || place_class(policy, relations, i, error);
    }
    free(relations);
    return ok;
}
