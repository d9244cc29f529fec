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
        groups[i] = group_of(&rules->items[i]) | (rules->items[i].has_conditions ? GROUP_ALONE : 0);
    rules->index = match_index_create(rules->matches, groups, count);
    /* A look-up on an axis costs about as much as trying a rule, and half of them are tried. */
    rules->indexed_count = count > 2 * rules->index->axis_count ? count : 0;
    free(groups);
}

void rules_destroy(struct rule_set *rules)
{
    for (size_t i = 0; i < rules->count; i++) {
        match_free(&rules->matches[i]);
        if (rules->items[i].has_conditions)
            conditions_free(&rules->conditions[i]);
    }
    for (size_t i = 0; i < rules->mention_count; i++)
        free(rules->mentions[i].name);
    for (char **path = rules->leases.paths; *path; path++)
        free(*path);
    free(rules->mentions);
    free(rules->conditions);
    free(rules->matches);
    free(rules->items);
    range_set_free(&rules->named_devices);
    directory_destroy(rules->directory);
    match_index_destroy(rules->index);
    subscribers_destroy(rules->subscribers);
    free(rules);
}

bool policy_asks_for_devices(const struct policy *policy)
{
    const bool *asks = policy->rules->asks;
    return asks[CONDITION_DEVICE] || asks[CONDITION_LAN] || asks[CONDITION_DIRECTION];
}

bool policy_asks_for_time(const struct policy *policy)
{
    return policy->rules->asks[CONDITION_TIME];
}

struct search {
    const struct packet_fields *fields;
    const struct circumstances *circumstances;
    const struct subscriber **subscriber;
    unsigned passed_groups;
};

/* For a rule whose fields match. */
static inline bool takes(const struct rule_set *rules, const struct rule *rule,
                         struct search *search)
{
    if (rule->has_conditions && conditions_first_miss(rule_conditions(rules, rule),
                                                      search->circumstances) != CONDITION_COUNT)
        return false;
    if (!group_of(rule))
        return true;
    const struct packet_fields *fields = search->fields;
    *search->subscriber = subscribers_find(
        rules->subscribers, rule->per == PER_SUBSCRIBER_SRC ? &fields->src : &fields->dst);
    search->passed_groups |= group_of(rule);
    return *search->subscriber;
}

const struct rule *rules_find(const struct rule_set *rules, const struct packet_fields *fields,
                              const struct circumstances *circumstances,
                              const struct subscriber **subscriber)
{
    *subscriber = NULL;
    struct search search = {fields, circumstances, subscriber};
    if (rules->indexed_count > 0) {
        struct index_place place;
        match_index_locate(rules->index, fields, &place);
        for (size_t at = 0;
             (at = match_index_first(rules->index, &place, fields, search.passed_groups, at)) <
             rules->indexed_count;
             at++) {
            if (takes(rules, &rules->items[at], &search))
                return &rules->items[at];
        }
    }
    const struct match *match = rules->matches + rules->indexed_count;
    for (const struct rule *rule = rules->items + rules->indexed_count;; rule++, match++) {
        if ((!match->named || match_first_miss(match, fields) == FIELD_COUNT) &&
            !(search.passed_groups & group_of(rule)) && takes(rules, rule, &search))
            return rule;
    }
}
