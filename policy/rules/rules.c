#include "policy/rules/rules.h"

#include <assert.h>
#include <stdlib.h>

static_assert(MAX_RULES <= MAX_INDEXED, "every rule that names a field fits the index");

/* Once an address has proved to be no subscriber's, all rules that look for it are passed over. */
static uint8_t group_of(const struct rule *rule)
{
    return (rule->per & PER_SUBSCRIBER) / PER_SUBSCRIBER_SRC;
}

void rules_index(struct rule_set *rules)
{
    size_t count = rules->count;
    while (count > 0 && !rules->matches[count - 1].named)
        count--;
    uint8_t *groups = xcalloc(count + 1, sizeof *groups);
    for (size_t i = 0; i < count; i++)
        groups[i] = group_of(&rules->items[i]);
    rules->index = match_index_create(rules->matches, groups, count);
    /* A look-up on an axis costs about as much as trying a rule, and half of them are tried. */
    rules->indexed_count = count > 2 * rules->index->axis_count ? count : 0;
    free(groups);
}

/* For a rule whose fields match. */
static bool takes(const struct rule_set *rules, const struct rule *rule,
                  const struct packet_fields *fields, const struct subscriber **subscriber)
{
    if (!group_of(rule))
        return true;
    *subscriber = subscribers_find(rules->subscribers,
                                   rule->per == PER_SUBSCRIBER_SRC ? &fields->src : &fields->dst);
    return *subscriber;
}

const struct rule *rules_find(const struct rule_set *rules, const struct packet_fields *fields,
                              const struct subscriber **subscriber)
{
    *subscriber = NULL;
    unsigned passed_groups = 0;
    if (rules->indexed_count > 0) {
        struct index_place place;
        match_index_locate(rules->index, fields, &place);
        for (size_t first = 0; (first = match_index_first(rules->index, &place, fields,
                                                          passed_groups)) < rules->indexed_count;) {
            if (takes(rules, &rules->items[first], fields, subscriber))
                return &rules->items[first];
            passed_groups |= group_of(&rules->items[first]);
        }
    }
    const struct match *match = rules->matches + rules->indexed_count;
    for (const struct rule *rule = rules->items + rules->indexed_count;; rule++, match++) {
        if ((match->named && match_first_miss(match, fields) != FIELD_COUNT) ||
            passed_groups & group_of(rule))
            continue;
        if (takes(rules, rule, fields, subscriber))
            return rule;
        passed_groups |= group_of(rule);
    }
}
