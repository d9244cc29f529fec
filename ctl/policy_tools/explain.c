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
    return explanation->is_upload ? "upload" : "download";
}

static void print_circumstances(const struct policy *policy, const struct circumstances *found)
{
    if (policy_asks_for_devices(policy))
        printf("\ndevice       %s", policy_name_device(policy, &found->device, "").text);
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
    if (policy_asks_for_devices(policy)) {
        record_text(document, "device",
                    policy_name_device(policy, &circumstances->device, "").text);
        record_text(document, "lan", circumstances->lan);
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
    size_t told = policy->warning_count;
    policy_meet_devices(policy, options->policy, true);
    while (told < policy->warning_count)
        notice("%s", policy->warnings[told++]);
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
        "tcp and the others are zero. You may also give device (a name or a MAC), lan and time;\n"
        "unless you do, this machine's neighbours, leases and clock tell them.\n",
    .options = option_table,
    .values_bytes = sizeof(struct explain_options),
    .examples = "  ppvctl explain --policy policy.yaml proto=udp dport=8000\n"
                "  ppvctl explain --policy family.yaml device=console time='fri 19:00'\n"
                "  ppvctl explain --policy isp.yaml src=203.0.113.9 dst=100.64.0.2 --json\n",
    .run = run_explain,
};
