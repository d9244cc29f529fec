/* ppvctl explain: the rule, class and flow that a policy gives a packet, and why. */
#include <stdlib.h>
#include <string.h>

#include "common/packet/prefix.h"
#include "common/text/record.h"
#include "common/text/units.h"
#include "ctl/policy_tools/explain_input.h"
#include "ctl/policy_tools/policy_command.h"
#include "policy/week.h"

struct explain_options {
    const char *policy;
    bool json;
};

static const struct option_spec option_table[] = {
    {"policy", "FILE", option_text, offsetof(struct explain_options, policy), NULL, "the policy"},
    {"json", NULL, option_flag, offsetof(struct explain_options, json), NULL, "print JSON"},
    {0},
};

static void print_rule(struct rule_place rule)
{
    if (rule.is_default && rule.line)
        printf("the default, line %zu", rule.line);
    else if (rule.is_default)
        fputs("no rule, and the policy states no default", stdout);
    else if (rule.line)
        printf("rule %zu, line %zu", rule.number, rule.line);
    else
        fputs("the table of subscribers", stdout);
}

static const char *direction_of(const struct explanation *explanation)
{
    return direction_names[explanation->is_upload];
}

static void print_rate(struct policy_rate rate)
{
    if (rate.part > 0)
        printf("%g%% of the line", 100 * rate.part);
    else
        fputs(rate.bps > 0 ? format_rate(rate.bps).text : "no limit", stdout);
}

static struct policy_rate guarantee_of(const struct policy_class *class)
{
    return (struct policy_rate){class->guarantee_part > 0 ? 0 : class->guarantee_bps,
                                class->guarantee_part};
}

static void print_group(const struct policy_class *group)
{
    printf("group        %s", group->name);
    if (group->has_weight)
        printf(", weight %g", group->weight);
    if (group->guarantee_bps > 0 || group->guarantee_part > 0) {
        fputs(", guarantee ", stdout);
        print_rate(guarantee_of(group));
    }
    putchar('\n');
}

static void print_link(const struct policy_link *link, enum direction direction)
{
    const struct policy_rate *down = &link->rates[DIRECTION_DOWN], *up = &link->rates[DIRECTION_UP];
    printf("link         %s, ", link->name);
    print_rate(direction == DIRECTION_UP ? *up : *down);
    if (direction == DIRECTION_UNKNOWN && (down->bps != up->bps || down->part != up->part)) {
        fputs(" down, ", stdout);
        print_rate(*up);
        fputs(" up", stdout);
    }
    putchar('\n');
}

/* From the narrowest scope outwards, as the packet meets them. */
static void print_limits(const struct policy *policy, const struct classification *flow)
{
    const struct policy_class *class = &policy->classes[flow->class_index];
    if (policy_has_cap(class)) {
        fputs("class's cap  ", stdout);
        print_rate(class->cap);
        putchar('\n');
    }
    for (const struct policy_class *group = class->parent; group; group = group->parent)
        print_group(group);
    struct route route = flow->route;
    for (uint16_t link; (link = links_take_next(&policy->links, &route)) != THE_LINE;)
        print_link(&policy->links.items[link], route.direction);
}

static void print_circumstances(const struct policy *policy, const struct circumstances *found)
{
    if (policy_asks_for_devices(policy))
        printf("\ndevice       %s, %s", policy_name_device(policy, &found->device, "").text,
               direction_names[found->direction]);
    if (policy_asks_for_devices(policy) && *found->lan)
        printf("\nlan          %s", found->lan);
    if (policy_asks_for_time(policy))
        printf("\ntime         %s", week_format(found->week_s).text);
}

static void print_as_table(const struct policy *policy, const struct packet_fields *fields,
                           const struct circumstances *circumstances,
                           const struct explanation *explanation)
{
    const struct policy_class *class = &policy->classes[explanation->result.variant_index];
    fputs("packet      ", stdout);
    for (enum field field = 0; field < FIELD_COUNT; field++)
        printf(" %s=%s", field_names[field], field_format(field, fields).text);
    print_circumstances(policy, circumstances);
    for (size_t i = 0; i < explanation->passed_count; i++) {
        fputs(i == 0 ? "\npasses       " : "\n             ", stdout);
        print_rule(explanation->passed[i].place);
        printf(": %s", explanation->passed[i].reason);
    }
    fputs("\nmatches      ", stdout);
    print_rule(explanation->rule);
    if (explanation->subscriber)
        printf("\nsubscriber   %s, line %u of the table", explanation->subscriber,
               explanation->subscriber_line);
    if (explanation->circuit)
        printf("\ncircuit      %s", explanation->circuit);
    if (explanation->subscriber)
        printf("\ndirection    %s", direction_of(explanation));
    if (explanation->subscriber && class->guarantee_bps > 0)
        printf("\nguarantee    %s", format_rate(class->guarantee_bps).text);
    if (explanation->subscriber && class->has_weight)
        printf("\nweight       %g", class->weight);
    if (explanation->result.cap_bps > 0)
        printf("\ncap          %s", format_rate(explanation->result.cap_bps).text);
    printf("\nclass        %s\ndelay class  %d\n", class->name, class->delay_class);
    if (class->important)
        printf("important    %s\n", explanation->result.important ? "yes" : "no");
    printf("flow         %s\n", policy_describe_flow(policy, &explanation->result.key).text);
    print_limits(policy, &explanation->result);
}

/* Its number and line are null where the file has none for it. */
static json_t *rule_to_json(struct rule_place rule)
{
    return json_pack(
        "{s:o?, s:o?, s:b}", "number", rule.number ? json_integer((json_int_t)rule.number) : NULL,
        "line", rule.line ? json_integer((json_int_t)rule.line) : NULL, "default", rule.is_default);
}

static json_t *packet_to_json(const struct packet_fields *fields)
{
    return json_pack("{s:s, s:s, s:i, s:o?, s:o?, s:I, s:i}", "src",
                     format_address(&fields->src).text, "dst", format_address(&fields->dst).text,
                     "proto", fields->proto, "sport",
                     fields->has_ports ? json_integer(fields->sport) : NULL, "dport",
                     fields->has_ports ? json_integer(fields->dport) : NULL, "mark",
                     (json_int_t)fields->mark, "dscp", fields->dscp);
}

static json_t *subscriber_to_json(const struct policy_class *class,
                                  const struct explanation *explanation)
{
    if (!explanation->subscriber)
        return json_null();
    double cap_bps = explanation->result.cap_bps;
    return json_pack("{s:s, s:I, s:o?, s:o?, s:o?, s:s?, s:s}", "name", explanation->subscriber,
                     "line", (json_int_t)explanation->subscriber_line, "cap_bps",
                     cap_bps > 0 ? json_real(cap_bps) : NULL, "guarantee_bps",
                     class->guarantee_bps > 0 ? json_real(class->guarantee_bps) : NULL, "weight",
                     class->has_weight ? json_real(class->weight) : NULL, "circuit",
                     explanation->circuit, "direction", direction_of(explanation));
}

static json_t *rate_to_json(struct policy_rate rate)
{
    if (rate.part > 0)
        return json_pack("{s:f}", "part", rate.part);
    return rate.bps > 0 ? json_pack("{s:f}", "bps", rate.bps) : json_null();
}

static json_t *limits_to_json(const struct policy *policy, const struct classification *flow)
{
    const struct policy_class *class = &policy->classes[flow->class_index];
    json_t *groups = json_array(), *links = json_array();
    for (const struct policy_class *group = class->parent; group; group = group->parent)
        json_array_append_new(groups, json_pack("{s:s, s:o?, s:o}", "name", group->name, "weight",
                                                group->has_weight ? json_real(group->weight) : NULL,
                                                "guarantee", rate_to_json(guarantee_of(group))));
    struct route route = flow->route;
    for (uint16_t index; (index = links_take_next(&policy->links, &route)) != THE_LINE;) {
        const struct policy_link *link = &policy->links.items[index];
        json_array_append_new(links, json_pack("{s:s, s:o, s:o}", "name", link->name, "down",
                                               rate_to_json(link->rates[DIRECTION_DOWN]), "up",
                                               rate_to_json(link->rates[DIRECTION_UP])));
    }
    return json_pack("{s:o, s:o, s:o}", "cap", rate_to_json(class->cap), "groups", groups, "links",
                     links);
}

static void print_as_json(const struct policy *policy, const struct packet_fields *fields,
                          const struct circumstances *circumstances,
                          const struct explanation *explanation)
{
    const struct policy_class *class = &policy->classes[explanation->result.variant_index];
    json_t *passed = json_array();
    for (size_t i = 0; i < explanation->passed_count; i++) {
        const struct passed_rule *rule = &explanation->passed[i];
        json_t *entry = rule_to_json(rule->place);
        json_object_set_new(entry, "reason", json_string(rule->reason));
        json_object_set_new(entry, "field", json_string(rule->field));
        json_array_append_new(passed, entry);
    }
    json_t *document =
        json_pack("{s:o, s:o, s:o, s:o, s:s, s:i, s:b, s:s}", "packet", packet_to_json(fields),
                  "passed", passed, "rule", rule_to_json(explanation->rule), "subscriber",
                  subscriber_to_json(class, explanation), "class", class->name, "delay_class",
                  class->delay_class, "important", explanation->result.important, "flow",
                  policy_describe_flow(policy, &explanation->result.key).text);
    json_object_update_new(document, limits_to_json(policy, &explanation->result));
    if (policy_asks_for_devices(policy)) {
        record_text(document, "device",
                    policy_name_device(policy, &circumstances->device, "").text);
        record_text(document, "lan", circumstances->lan);
        record_text(document, "direction", direction_names[circumstances->direction]);
    }
    if (policy_asks_for_time(policy))
        record_text(document, "time", week_format(circumstances->week_s).text);
    print_json_document(document);
}

static bool run_explain(void *context, struct operands operands, struct error *error)
{
    const struct explain_options *options = context;
    struct described_packet packet = {0};
    if (!described_packet_parse(operands, &packet, error))
        return false;
    struct policy *policy = load_policy_option(options->policy, error);
    if (!policy)
        return false;
    struct circumstances circumstances;
    bool ok = described_packet_circumstances(&packet, policy, &circumstances, error);
    if (ok) {
        struct explanation explanation =
            policy_explain(policy, &packet.fields, &circumstances, packet.given);
        (options->json ? print_as_json : print_as_table)(policy, &packet.fields, &circumstances,
                                                         &explanation);
        free(explanation.passed);
    }
    policy_destroy(policy);
    return ok;
}

const struct subcommand command_explain = {
    .usage =
        "Usage: ppvctl explain --policy FILE FIELD=VALUE...\n"
        "Tell which rule, class and flow a packet gets, and why earlier rules let it by.\n\n"
        "The fields are src, dst, proto, sport, dport, mark and dscp. Unless given, proto is\n"
        "tcp and the others are zero. You may also give device (a name or a MAC), lan,\n"
        "direction and time; unless you do, this machine's neighbours, leases and clock tell.\n",
    .options = option_table,
    .values_bytes = sizeof(struct explain_options),
    .examples = "  ppvctl explain --policy policy.yaml proto=udp dport=8000\n"
                "  ppvctl explain --policy family.yaml device=console time='fri 19:00'\n"
                "  ppvctl explain --policy isp.yaml src=203.0.113.9 dst=100.64.0.2 --json\n",
    .run = run_explain,
};
