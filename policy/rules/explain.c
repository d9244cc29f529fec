#include "policy/explain.h"

#include <stdio.h>

#include "policy/rules/rules.h"
#include "policy/week.h"

static struct rule_place place_of(const struct rule_set *rules, const struct rule *rule)
{
    bool numbered = rule->line && !rule->is_default;
    return (struct rule_place){numbered ? (size_t)(rule - rules->items) + 1 : 0, rule->line,
                               rule->is_default};
}

/* False if the rule's conditions are met. */
static bool blame_condition(const struct policy *policy, const struct rule *rule,
                            const struct circumstances *circumstances, unsigned given,
                            struct passed_rule *passed)
{
    const struct conditions *conditions = rule_conditions(policy->rules, rule);
    enum condition condition = conditions_first_miss(conditions, circumstances);
    if (condition == CONDITION_COUNT)
        return false;
    struct flow_text device = policy_name_device(policy, &circumstances->device, "");
    struct week_text time = week_format(circumstances->week_s);
    const char *values[CONDITION_COUNT] = {device.text,
                                           *circumstances->lan ? circumstances->lan : "none",
                                           direction_names[circumstances->direction], time.text};
    passed->field = condition_names[condition];
    snprintf(passed->reason, sizeof passed->reason, "%s %.100s%s is not in %s", passed->field,
             values[condition], given >> (FIELD_COUNT + condition) & 1 ? "" : " (assumed)",
             conditions->texts[condition]);
    return true;
}

static void find_reason(const struct rule_set *rules, const struct rule *rule,
                        const struct packet_fields *fields, unsigned given,
                        struct passed_rule *passed)
{
    enum field field = match_first_miss(rule_match(rules, rule), fields);
    bool no_subscriber = field == FIELD_COUNT;
    if (no_subscriber)
        field = rule->per == PER_SUBSCRIBER_SRC ? FIELD_SRC : FIELD_DST;

    const char *name = passed->field = field_names[field];
    struct field_text value = field_format(field, fields);
    const char *note = given >> field & 1 ? "" : " (assumed)";
    size_t room = sizeof passed->reason;
    if (no_subscriber)
        snprintf(passed->reason, room, "%s %s%s is no subscriber's", name, value.text, note);
    else if (!fields->has_ports && (field == FIELD_SPORT || field == FIELD_DPORT))
        snprintf(passed->reason, room, "it asks for a %s, and the packet has no ports", name);
    else
        snprintf(passed->reason, room, "%s %s%s is not in %s", name, value.text, note,
                 rule_match(rules, rule)->texts[field]);
}

struct explanation policy_explain(const struct policy *policy, const struct packet_fields *fields,
                                  const struct circumstances *circumstances, unsigned given)
{
    const struct rule_set *rules = policy->rules;
    const struct subscriber *subscriber = NULL;
    const struct rule *rule = rules_find(rules, fields, circumstances, &subscriber);
    struct explanation explanation = {
        .passed_count = (size_t)(rule - rules->items),
        .rule = place_of(rules, rule),
        .subscriber = subscriber ? subscriber->name : NULL,
        .circuit = subscriber ? subscriber->circuit : NULL,
        .is_upload = rule_direction(rule) == DIRECTION_UP,
        .subscriber_line = subscriber ? subscriber->line : 0,
    };
    explanation.passed = xcalloc(explanation.passed_count, sizeof *explanation.passed);
    for (size_t i = 0; i < explanation.passed_count; i++) {
        explanation.passed[i].place = place_of(rules, &rules->items[i]);
        if (!blame_condition(policy, &rules->items[i], circumstances, given,
                             &explanation.passed[i]))
            find_reason(rules, &rules->items[i], fields, given, &explanation.passed[i]);
    }
    policy_classify_under(policy, fields, circumstances, &explanation.result);
    return explanation;
}
