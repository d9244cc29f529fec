/* From a packet to its class and flow, and from a flow back to words. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "policy/links/build.h"
#include "policy/rules/rules.h"

static_assert(sizeof(struct flow_key) == 52, "a flow key has no padding");

static void fill_key(struct flow_key *key, const struct packet_fields *fields)
{
    if (key->per & 1 << FIELD_SRC)
        key->src = fields->src;
    if (key->per & 1 << FIELD_DST)
        key->dst = fields->dst;
    if (key->per & 1 << FIELD_PROTO)
        key->proto = fields->proto;
    if (key->per & 1 << FIELD_SPORT && fields->has_ports)
        key->sport = fields->sport;
    if (key->per & 1 << FIELD_DPORT && fields->has_ports)
        key->dport = fields->dport;
    if (key->per & 1 << FIELD_MARK)
        key->mark = fields->mark;
}

void policy_classify(const struct policy *policy, const struct packet_fields *fields,
                     struct classification *result)
{
    const struct subscriber *subscriber = NULL;
    const struct rule *rule = rules_find(policy->rules, fields, &subscriber);
    /* Member by member: GCC clears a whole result with `rep stos`, which costs as much as a
     * look-up. */
    result->key = (struct flow_key){.origin = rule->origin, .per = rule->per};
    result->class_index = result->variant_index = rule->class_index;
    result->cap_bps = 0;
    result->route = (struct route){.direction = DIRECTION_UNKNOWN};
    if (subscriber) {
        result->key.origin = subscriber->fingerprint;
        result->class_index = subscriber->class_index;
        result->variant_index = subscriber->variant_index[rule_direction(rule)];
        result->cap_bps = subscriber->rates_bps[rule_direction(rule)][BOUND_MAX];
        result->route.network_link = subscriber->link;
        result->route.direction = (uint8_t)rule_direction(rule);
    }
    result->route.class_link = policy->classes[result->class_index].link;
    if (result->route.network_link == THE_LINE)
        links_locate(policy, fields, &result->route);
    fill_key(&result->key, fields);
    const struct match *important = policy->classes[result->class_index].important;
    result->important = important && match_first_miss(important, fields) == FIELD_COUNT;
}

double policy_cap_bps(const struct policy *policy, const struct classification *flow,
                      double line_bps)
{
    double class_bps = policy_rate_bps(policy->classes[flow->class_index].cap, line_bps);
    return class_bps > 0 && flow->cap_bps > 0 ? MIN(class_bps, flow->cap_bps)
                                              : class_bps + flow->cap_bps;
}

static struct flow_text describe_fields(const struct flow_key *key)
{
    struct packet_fields fields = {.src = key->src,
                                   .dst = key->dst,
                                   .mark = key->mark,
                                   .sport = key->sport,
                                   .dport = key->dport,
                                   .proto = key->proto,
                                   .has_ports = true};
    struct flow_text result = {""};
    for (enum field field = 0; field <= FIELD_MARK; field++) {
        size_t used = strlen(result.text);
        if (key->per & 1 << field)
            snprintf(result.text + used, sizeof result.text - used, "%s%s=%s", used ? " " : "",
                     field_names[field], field_format(field, &fields).text);
    }
    return result;
}

static struct flow_text describe_subscriber(const struct subscribers *table,
                                            const struct flow_key *key)
{
    uint32_t index = table ? index_table_find(table->by_name, &(uint64_t){key->origin}) : NO_INDEX;
    struct flow_text result;
    snprintf(result.text, sizeof result.text, "%s %.250s",
             key->per == PER_SUBSCRIBER_SRC ? "from" : "to",
             index == NO_INDEX ? "a former subscriber"
                               : subscriber_label(&table->items[index]).text);
    return result;
}

struct flow_text policy_describe_flow(const struct policy *policy, const struct flow_key *key)
{
    const struct rule_set *rules = policy->rules;
    if (key->per & PER_SUBSCRIBER)
        return describe_subscriber(rules->subscribers, key);
    if (key->per)
        return describe_fields(key);
    for (const struct rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        if (rule->origin != key->origin)
            continue;
        struct flow_text result = {"default"};
        if (!rule->is_default)
            snprintf(result.text, sizeof result.text, "rule at line %u", rule->line);
        return result;
    }
    return (struct flow_text){"a former rule"};
}
