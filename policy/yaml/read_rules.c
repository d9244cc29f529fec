/* The `rules`, the `default` and the `leases` of a policy. */
#include <limits.h>
#include <string.h>

#include "common/base/random.h"
#include "common/text/spelling.h"
#include "policy/yaml/read.h"

#define PER_CONNECTION                                                                             \
    (1 << FIELD_SRC | 1 << FIELD_DST | 1 << FIELD_PROTO | 1 << FIELD_SPORT | 1 << FIELD_DPORT)

enum rule_key {
    KEY_CLASS,
    KEY_PER,
    KEY_SUBSCRIBER,
    KEY_FIRST_FIELD,
    KEY_FIRST_CONDITION = KEY_FIRST_FIELD + FIELD_COUNT,
    RULE_KEY_COUNT = KEY_FIRST_CONDITION + CONDITION_COUNT,
    DEFAULT_KEY_COUNT = KEY_PER + 1,
};

static const char *const rule_keys[RULE_KEY_COUNT] = {"class", "per", "subscriber", FIELD_NAMES,
                                                      CONDITION_NAMES};

static bool add_per(char *text, void *context, struct error *error)
{
    /* In the order of enum field. */
    static const char *const words[] = {"src",   "dst",  "proto",      "sport",
                                        "dport", "mark", "connection", "device"};
    struct rule *rule = context;
    size_t index = find_spelling(text, words, COUNT_OF(words));
    if (index < COUNT_OF(words)) {
        if (index == COUNT_OF(words) - 1)
            rule->per_device = true;
        else
            rule->per |= index <= FIELD_MARK ? 1 << index : PER_CONNECTION;
        return !rule->per_device || !(rule->per & (1 << FIELD_SRC | 1 << FIELD_DST)) ||
               error_usage(error, "a device stands for all its addresses, so 'per: device' goes "
                                  "only with proto, sport, dport and mark");
    }
    if (strcasecmp(text, "subscriber") == 0)
        return error_usage(error, "for a flow per subscriber, write 'subscriber: src' or "
                                  "'subscriber: dst' in place of class and per");
    return error_unknown(error, "field", text, words, COUNT_OF(words));
}

static bool read_subscriber(const struct policy *policy, struct rule *rule,
                            const struct element *const *values, struct error *error)
{
    const struct element *side = values[KEY_SUBSCRIBER];
    if (strcasecmp(side->text, "src") == 0)
        rule->per = PER_SUBSCRIBER_SRC;
    else if (strcasecmp(side->text, "dst") == 0)
        rule->per = PER_SUBSCRIBER_DST;
    else
        return element_refuse(side, error, "subscriber is src or dst: the address to look up");
    if (values[KEY_CLASS] || values[KEY_PER])
        return element_refuse(side, error,
                              "a subscriber is one flow, of the class in the table; remove '%s'",
                              values[KEY_CLASS] ? "class" : "per");
    return policy->rules->subscribers ||
           element_refuse(side, error,
                          "there is no table of subscribers; add 'subscribers: FILE.csv'");
}

static bool read_outcome(const struct policy *policy, struct rule *rule,
                         const struct element *element, const struct element *const *values,
                         struct error *error)
{
    const struct element *class = values[KEY_CLASS];
    if (values[KEY_SUBSCRIBER])
        return read_subscriber(policy, rule, values, error);
    if (!class)
        return element_refuse(element, error, "this names no class; add one, as in 'class: %s'",
                              policy->class_count ? policy->classes[0].name : "gold");
    size_t class_index = 0;
    if (!element_expect_scalar(class, "class", error))
        return false;
    if (!policy_find_class(policy, class->text, &class_index, error))
        return element_blame(class, error);
    rule->class_index = (uint16_t)class_index;
    return !values[KEY_PER] || element_read_items(values[KEY_PER], "per", add_per, rule, error);
}

static struct rule *add_rule(struct rule_set *rules, size_t line)
{
    struct rule *rule = &rules->items[rules->count++];
    rule->line = (uint32_t)line;
    return rule;
}

static bool read_rule(struct policy *policy, const struct element *element, struct error *error)
{
    const struct element *values[RULE_KEY_COUNT];
    struct match *match = &policy->rules->matches[policy->rules->count];
    struct rule *rule = add_rule(policy->rules, element->line);
    return element_read_keys(element, "a rule", rule_keys, RULE_KEY_COUNT, values, error) &&
           match_read(match, values + KEY_FIRST_FIELD, error) &&
           conditions_read(policy->rules, values + KEY_FIRST_CONDITION, error) &&
           read_outcome(policy, rule, element, values, error);
}

/* A table that no rule mentions is consulted after the rules, by destination and then by source. */
static void imply_subscriber_rules(struct rule_set *rules)
{
    for (size_t i = 0; i < rules->count; i++) {
        if (rules->items[i].per & PER_SUBSCRIBER)
            return;
    }
    add_rule(rules, 0)->per = PER_SUBSCRIBER_DST;
    add_rule(rules, 0)->per = PER_SUBSCRIBER_SRC;
}

static bool has_catch_all(const struct rule_set *rules)
{
    for (size_t i = 0; i < rules->count; i++) {
        if (!rules->matches[i].named && !rules->items[i].has_conditions &&
            !(rules->items[i].per & PER_SUBSCRIBER))
            return true;
    }
    return false;
}

static bool read_default(struct policy *policy, const struct element *element, struct error *error)
{
    if (!element && has_catch_all(policy->rules))
        return true;
    struct rule *rule = add_rule(policy->rules, element ? element->line : 0);
    rule->is_default = true;
    if (!element) {
        rule->class_index = (uint16_t)policy_implied_class(policy, "default");
        return true;
    }
    const struct element *values[RULE_KEY_COUNT] = {[KEY_CLASS] = element};
    return (element->kind == ELEMENT_SCALAR ||
            element_read_keys(element, "the default", rule_keys, DEFAULT_KEY_COUNT, values,
                              error)) &&
           read_outcome(policy, rule, element, values, error);
}

/*
 * A flow stays the same when the clock or a lease moves it to another rule. So its origin leaves
 * out the time, and the other conditions too where the key stands for them.
 */
static uint64_t origin_of(const struct rule_set *rules, const struct rule *rule)
{
    uint64_t whose =
        rule->per_device ? UINT8_MAX + 1 : conditions_fingerprint(rule_conditions(rules, rule));
    return mix64(match_fingerprint(rule_match(rules, rule)) + whose + rule->per + 1);
}

bool rules_read(struct policy *policy, const struct element *rules, const struct element *fallback,
                struct error *error)
{
    size_t count = rules ? rules->count : 0;
    if (rules && !element_is_empty(rules) && rules->kind != ELEMENT_LIST)
        return element_refuse(rules, error, "rules is a list; begin each rule with '- '");
    if (count > MAX_RULES)
        return element_refuse(
            rules->items[MAX_RULES], error,
            "there are more rules than the limit of %d; a table of subscribers holds more",
            MAX_RULES);

    struct rule_set *set = policy->rules;
    set->items = xcalloc(count + 3, sizeof *set->items); /* two implied ones, and the default */
    set->matches = xcalloc(count + 3, sizeof *set->matches);
    set->conditions = xcalloc(count + 3, sizeof *set->conditions);
    for (size_t i = 0; i < count; i++) {
        if (!read_rule(policy, rules->items[i], error))
            return false;
    }
    if (set->subscribers)
        imply_subscriber_rules(set);
    if (!read_default(policy, fallback, error))
        return false;
    for (struct rule *rule = set->items; rule < set->items + set->count; rule++) {
        rule->origin = origin_of(set, rule);
        set->asks[CONDITION_DEVICE] |= rule->per_device;
    }
    range_set_sort(&set->named_devices);
    rules_index(set);
    return true;
}

bool lease_files_read(struct policy *policy, const struct element *leases, struct error *error)
{
    bool is_list = leases && leases->kind == ELEMENT_LIST && leases->count > 0;
    size_t count = is_list ? leases->count : leases != NULL;
    if (count > MAX_LEASE_FILES)
        return element_refuse(leases, error, "there are more files of leases than the limit of %d",
                              MAX_LEASE_FILES);
    for (size_t i = 0; i < count; i++) {
        char path[PATH_MAX];
        if (!element_read_path(is_list ? leases->items[i] : leases, "leases, the name of a file,",
                               path, error))
            return false;
        policy->rules->leases.paths[i] = xstrdup(path);
        policy->rules->leases_line = leases->line;
    }
    return true;
}
