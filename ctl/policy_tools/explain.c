/* ppvctl explain: the rule, class and flow that a policy gives a packet, and why. */
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/units.h"
#include "ctl/cli/commands.h"
#include "ctl/cli/subcommand.h"
#include "ctl/policy_tools/policy_command.h"
#include "policy/rules/names.h"
#include "policy/rules/rules.h"

struct explain_options {
    const char *policy;
    bool json;
};

struct described_packet {
    struct packet_fields fields;
    unsigned given; /* a bit for each field */
};

struct explanation {
    const struct policy *policy;
    struct described_packet packet;
    const struct rule *rule;
    const struct subscriber *subscriber;
    struct classification result;
};

struct reason {
    char text[256];
};

static const struct option_spec option_table[] = {
    {"policy", "FILE", option_text, offsetof(struct explain_options, policy), NULL, "the policy"},
    {"json", NULL, option_flag, offsetof(struct explain_options, json), NULL, "print JSON"},
    {0},
};

static bool is_given(const struct described_packet *packet, enum field field)
{
    return packet->given >> field & 1;
}

static bool set_field(struct packet_fields *fields, enum field field, const char *text,
                      struct error *error)
{
    if (field == FIELD_SRC || field == FIELD_DST)
        return parse_address(text, field == FIELD_SRC ? &fields->src : &fields->dst, error);
    uint32_t number = 0;
    if (!field_parse(field, text, &number, error))
        return false;
    if (field == FIELD_PROTO)
        fields->proto = (uint8_t)number;
    else if (field == FIELD_SPORT)
        fields->sport = (uint16_t)number;
    else if (field == FIELD_DPORT)
        fields->dport = (uint16_t)number;
    else if (field == FIELD_MARK)
        fields->mark = number;
    else
        fields->dscp = (uint8_t)number;
    return true;
}

static bool parse_assignment(struct described_packet *packet, char *text, struct error *error)
{
    const char *name = tidy_blanks(strsep(&text, "="));
    if (!text)
        return error_usage(error, "'%.80s' is not FIELD=VALUE, as in dport=443", name);
    enum field field = 0;
    while (field < FIELD_COUNT && strcasecmp(name, field_names[field]) != 0)
        field++;
    if (field == FIELD_COUNT)
        return error_unknown(error, "field", name, field_names, FIELD_COUNT);
    if (is_given(packet, field))
        return error_usage(error, "%s is given twice", field_names[field]);
    packet->given |= 1U << field;
    return set_field(&packet->fields, field, tidy_blanks(text), error);
}

/* What is not given is TCP, zero, or the unspecified address of the other one's family. */
static bool complete_packet(struct described_packet *packet, struct error *error)
{
    struct packet_fields *fields = &packet->fields;
    bool ipv6 = (is_given(packet, FIELD_SRC) && !address_is_ipv4(&fields->src)) ||
                (is_given(packet, FIELD_DST) && !address_is_ipv4(&fields->dst));
    struct address unspecified =
        ipv6 ? (struct address){{0}} : address_from_ipv4((const uint8_t[4]){0});
    if (!is_given(packet, FIELD_SRC))
        fields->src = unspecified;
    if (!is_given(packet, FIELD_DST))
        fields->dst = unspecified;
    if (!is_given(packet, FIELD_PROTO))
        fields->proto = IPPROTO_TCP;
    fields->has_ports = protocol_has_ports(fields->proto);

    if (address_is_ipv4(&fields->src) != address_is_ipv4(&fields->dst))
        return error_usage(error, "one of src and dst is IPv4 and the other IPv6");
    if (!fields->has_ports && (is_given(packet, FIELD_SPORT) || is_given(packet, FIELD_DPORT)))
        return error_usage(error, "the protocol %s has no ports",
                           field_format(FIELD_PROTO, fields).text);
    return true;
}

static bool parse_packet(struct operands operands, struct described_packet *packet,
                         struct error *error)
{
    if (operands.count == 0)
        return error_usage(
            error, "the packet is missing; describe it like src=192.0.2.7 proto=udp dport=53");
    bool ok = true;
    for (size_t i = 0; ok && i < operands.count; i++) {
        char *copy = xstrdup(operands.words[i]);
        ok = parse_assignment(packet, copy, error);
        free(copy);
    }
    return ok && complete_packet(packet, error);
}

/* Why a rule before the matching one let the packet by, and in which field. */
static struct reason find_reason(const struct rule *rule, const struct described_packet *packet,
                                 enum field *field)
{
    struct reason reason;
    *field = match_first_miss(&rule->match, &packet->fields);
    bool no_subscriber = *field == FIELD_COUNT;
    if (no_subscriber)
        *field = rule->per == PER_SUBSCRIBER_SRC ? FIELD_SRC : FIELD_DST;
    const char *name = field_names[*field];
    struct field_text value = field_format(*field, &packet->fields);
    const char *note = is_given(packet, *field) ? "" : " (assumed)";
    if (no_subscriber)
        snprintf(reason.text, sizeof reason.text, "%s %s%s is no subscriber's", name, value.text,
                 note);
    else if (!packet->fields.has_ports && (*field == FIELD_SPORT || *field == FIELD_DPORT))
        snprintf(reason.text, sizeof reason.text, "it asks for a %s, and the packet has no ports",
                 name);
    else
        snprintf(reason.text, sizeof reason.text, "%s %s%s is not in %s", name, value.text, note,
                 rule->match.texts[*field]);
    return reason;
}

static size_t rule_number(const struct explanation *explanation, const struct rule *rule)
{
    return (size_t)(rule - explanation->policy->rules->items) + 1;
}

static void print_rule(const struct explanation *explanation, const struct rule *rule)
{
    if (rule->is_default && rule->line)
        printf("the default, line %zu", rule->line);
    else if (rule->is_default)
        fputs("no rule, and the policy states no default", stdout);
    else if (rule->line)
        printf("rule %zu, line %zu", rule_number(explanation, rule), rule->line);
    else
        fputs("the table of subscribers", stdout);
}

static void print_as_table(const struct explanation *explanation)
{
    const struct policy *policy = explanation->policy;
    const struct policy_class *class = &policy->classes[explanation->result.class_index];
    fputs("packet      ", stdout);
    for (enum field field = 0; field < FIELD_COUNT; field++)
        printf(" %s=%s", field_names[field], field_format(field, &explanation->packet.fields).text);
    for (const struct rule *rule = policy->rules->items; rule < explanation->rule; rule++) {
        enum field field = FIELD_COUNT;
        fputs(rule == policy->rules->items ? "\npasses       " : "\n             ", stdout);
        print_rule(explanation, rule);
        printf(": %s", find_reason(rule, &explanation->packet, &field).text);
    }
    fputs("\nmatches      ", stdout);
    print_rule(explanation, explanation->rule);
    if (explanation->subscriber)
        printf("\nsubscriber   %s, line %u of the table", explanation->subscriber->name,
               explanation->subscriber->line);
    if (explanation->result.cap_bps > 0)
        printf("\ncap          %s", format_rate(explanation->result.cap_bps).text);
    printf("\nclass        %s\ndelay class  %d\n", class->name, class->delay_class);
    if (class->important)
        printf("important    %s\n", explanation->result.important ? "yes" : "no");
    printf("flow         %s\n", policy_describe_flow(policy, &explanation->result.key).text);
}

/* Its number and line are null where the file has none for it. */
static json_t *rule_to_json(const struct explanation *explanation, const struct rule *rule)
{
    bool numbered = rule->line && !rule->is_default;
    return json_pack("{s:o?, s:o?, s:b}", "number",
                     numbered ? json_integer((json_int_t)rule_number(explanation, rule)) : NULL,
                     "line", rule->line ? json_integer((json_int_t)rule->line) : NULL, "default",
                     rule->is_default);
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

static json_t *subscriber_to_json(const struct subscriber *subscriber)
{
    if (!subscriber)
        return json_null();
    return json_pack("{s:s, s:I, s:o?}", "name", subscriber->name, "line",
                     (json_int_t)subscriber->line, "cap_bps",
                     subscriber->cap_bps > 0 ? json_real(subscriber->cap_bps) : NULL);
}

static void print_as_json(const struct explanation *explanation)
{
    const struct policy *policy = explanation->policy;
    const struct policy_class *class = &policy->classes[explanation->result.class_index];
    json_t *passed = json_array();
    for (const struct rule *rule = policy->rules->items; rule < explanation->rule; rule++) {
        enum field field = FIELD_COUNT;
        json_t *entry = rule_to_json(explanation, rule);
        json_object_set_new(entry, "reason",
                            json_string(find_reason(rule, &explanation->packet, &field).text));
        json_object_set_new(entry, "field", json_string(field_names[field]));
        json_array_append_new(passed, entry);
    }
    print_json_document(json_pack("{s:o, s:o, s:o, s:o, s:s, s:i, s:b, s:s}", "packet",
                                  packet_to_json(&explanation->packet.fields), "passed", passed,
                                  "rule", rule_to_json(explanation, explanation->rule),
                                  "subscriber", subscriber_to_json(explanation->subscriber),
                                  "class", class->name, "delay_class", class->delay_class,
                                  "important", explanation->result.important, "flow",
                                  policy_describe_flow(policy, &explanation->result.key).text));
}

static bool run_explain(const void *context, struct operands operands, struct error *error)
{
    const struct explain_options *options = context;
    struct explanation explanation = {0};
    if (!parse_packet(operands, &explanation.packet, error))
        return false;
    struct policy *policy = load_policy_option(options->policy, error);
    if (!policy)
        return false;
    explanation.policy = policy;
    explanation.rule =
        rules_find(policy->rules, &explanation.packet.fields, &explanation.subscriber);
    policy_classify(policy, &explanation.packet.fields, &explanation.result);
    if (options->json)
        print_as_json(&explanation);
    else
        print_as_table(&explanation);
    policy_destroy(policy);
    return true;
}

int command_explain(int argc, char **argv)
{
    static const struct subcommand explain = {
        .usage =
            "Usage: ppvctl explain --policy FILE FIELD=VALUE...\n"
            "Tell which rule, class and flow a packet gets, and why earlier rules let it by.\n\n"
            "The fields are src, dst, proto, sport, dport, mark and dscp. Unless given, proto is\n"
            "tcp and the others are zero.\n",
        .options = option_table,
        .examples = "  ppvctl explain --policy policy.yaml proto=udp dport=8000\n"
                    "  ppvctl explain --policy isp.yaml src=203.0.113.9 dst=100.64.0.2 --json\n",
        .run = run_explain,
    };
    return subcommand_main(&explain, &(struct explain_options){0}, argc, argv);
}
