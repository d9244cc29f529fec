#include "policy/rules/rules.h"

const struct rule *rules_find(const struct rule_set *rules, const struct packet_fields *fields,
                              const struct subscriber **subscriber)
{
    *subscriber = NULL;
    for (const struct rule *rule = rules->items;; rule++) {
        if (match_first_miss(&rule->match, fields) != FIELD_COUNT)
            continue;
        if (!(rule->per & PER_SUBSCRIBER))
            return rule;
        *subscriber = subscribers_find(
            rules->subscribers, rule->per == PER_SUBSCRIBER_SRC ? &fields->src : &fields->dst);
        if (*subscriber)
            return rule;
    }
}
