/* From a packet to its class and flow, and from a flow back to words. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "policy/rules/link_set.h"
#include "policy/rules/rules.h"

static_assert(sizeof(struct flow_key) == 52, "a flow key has no padding");
static_assert(sizeof(struct address) == IF_NAMESIZE, "a LAN's name fits in an address's place");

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
    static const struct circumstances none;
    policy_classify_under(policy, fields, &none, result);
}

void policy_classify_under(const struct policy *policy, const struct packet_fields *fields,
                           const struct circumstances *circumstances, struct classification *result)
{
    const struct subscriber *subscriber = NULL;
    const struct rule *rule = rules_find(policy->rules, fields, circumstances, &subscriber);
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
    if (circumstances->device.kind != DEVICE_NONE && result->route.direction == DIRECTION_UNKNOWN)
        result->route.direction = (uint8_t)circumstances->direction;
    fill_key(&result->key, fields);
    if (rule->per_device) {
        flow_key_set_device(&result->key, &circumstances->device);
        memcpy(&result->key.dst, circumstances->lan, sizeof circumstances->lan);
        if (circumstances->parts_directions || policy->rules->asks[CONDITION_DIRECTION])
            result->key.facing = (uint8_t)(1 + circumstances->direction);
    }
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

static struct flow_text describe_device(const struct policy *policy, const struct flow_key *key)
{
    static const char *const facings[] = {"", [1 + DIRECTION_DOWN] = "to ",
                                          [1 + DIRECTION_UP] = "from "};
    struct flow_text result,
        name = policy_name_device(policy, &(struct device){key->src, key->device_kind},
                                  (const char *)key->dst.bytes);
    snprintf(result.text, sizeof result.text, "%s%.120s", facings[key->facing], name.text);
    return result;
}

/* Adds them to the text. */
static struct flow_text describe_fields(const struct flow_key *key, struct flow_text result)
{
    struct packet_fields fields = {.src = key->src,
                                   .dst = key->dst,
                                   .mark = key->mark,
                                   .sport = key->sport,
                                   .dport = key->dport,
                                   .proto = key->proto,
                                   .has_ports = true};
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

/* Rules that differ only in their `time` share a flow, which is called after the one without. */
static struct flow_text describe_rule(const struct rule_set *rules, uint64_t origin)
{
    struct flow_text result = {"a former rule"};
    for (const struct rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        if (rule->origin != origin)
            continue;
        char *const *texts = rule_conditions(rules, rule)->texts;
        if (texts[CONDITION_DEVICE] && !rule_match(rules, rule)->named)
            snprintf(result.text, sizeof result.text, "%s", texts[CONDITION_DEVICE]);
        else if (rule->is_default)
            result = (struct flow_text){"default"};
        else
            snprintf(result.text, sizeof result.text, "rule at line %u", rule->line);
        if (!texts[CONDITION_TIME])
            break;
    }
    return result;
}

struct flow_text policy_describe_flow(const struct policy *policy, const struct flow_key *key)
{
    if (key->per & PER_SUBSCRIBER)
        return describe_subscriber(policy->rules->subscribers, key);
    if (key->device_kind != DEVICE_NONE)
        return describe_fields(key, describe_device(policy, key));
    return key->per ? describe_fields(key, (struct flow_text){""})
                    : describe_rule(policy->rules, key->origin);
}
