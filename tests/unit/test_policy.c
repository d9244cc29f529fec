/* The classifier. What is refused, and in which words, is tested through the programs. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/packet/prefix.h"
#include "policy/rules/rules.h"
#include "policy/yaml/load.h"
#include "tests/unit/policy_testing.h"

#define CLASSES "classes: {a: {}, b: {}}\n"

static const char *table_text;

static uint8_t *read_table_text(const char *path, size_t max_bytes, size_t *size,
                                struct error *error)
{
    (void)path, (void)max_bytes, (void)error;
    *size = strlen(table_text);
    return (uint8_t *)xstrdup(table_text);
}

static struct policy *parse(const char *text)
{
    struct error error;
    struct policy *policy =
        policy_parse_with("p.yaml", (const uint8_t *)text, strlen(text), read_table_text, &error);
    if (!policy)
        fail_msg("%s", error.text);
    return policy;
}

static struct packet_fields udp_packet(const char *src, const char *dst, uint16_t dport)
{
    struct packet_fields fields = {.proto = 17, .sport = 40000, .dport = dport, .has_ports = true};
    struct error error;
    assert_true(parse_address(src, &fields.src, &error) && parse_address(dst, &fields.dst, &error));
    return fields;
}

static struct classification classify_once(const char *text, struct packet_fields fields)
{
    struct policy *policy = parse(text);
    struct classification result;
    policy_classify(policy, &fields, &result);
    policy_destroy(policy);
    return result;
}

static bool same_flow(struct classification a, struct classification b)
{
    return memcmp(&a.key, &b.key, sizeof a.key) == 0;
}

static void class_settings_reach_the_marker(void **state)
{
    (void)state;
    struct policy *policy =
        parse("classes:\n"
              "  plain: {tickets: 2e3}\n"
              "  call: {guarantee: 1 Mbps, Delay-Class: 1, min_rate: 64k, preempt: Yes}\n"
              "default: plain\n");
    const struct policy_class *plain = &policy->classes[0], *call = &policy->classes[1];
    assert_int_equal(policy->class_count, 2);
    assert_true(plain->tickets_per_s == 2000 && plain->delay_class == 3 && !plain->preempt);
    assert_relative(tvf_value_at(&plain->tvf, 1e6), 1e4, 1e-12);
    assert_true(call->guarantee_bps == 1e6 && call->min_rate_bps == 64e3 && call->preempt);
    assert_int_equal(call->delay_class, 1);
    policy_destroy(policy);
}

static void a_flow_keeps_its_key_when_the_policy_is_edited(void **state)
{
    (void)state;
    struct packet_fields packet = udp_packet("10.0.0.1", "10.0.0.2", 80);
    struct classification before =
        classify_once(CLASSES "rules: [{dport: 80-81, class: a, per: src}]", packet);
    struct classification moved = classify_once(
        CLASSES "rules: [{dport: 22, class: a}, {dport: [81, 80], class: b, per: SRC}]", packet);
    struct classification widened =
        classify_once(CLASSES "rules: [{dport: 80-82, class: a, per: src}]", packet);
    assert_true(same_flow(before, moved));
    assert_false(same_flow(before, widened));
}

static void per_names_what_tells_flows_apart(void **state)
{
    (void)state;
    static const struct {
        const char *per;
        unsigned fields;
    } cases[] = {{"", 0},
                 {"per: src", 0x01},
                 {"per: [dst, dport]", 0x12},
                 {"per: 'mark, proto'", 0x24},
                 {"per: connection", 0x1f}};
    struct packet_fields packet = udp_packet("10.0.0.1", "10.0.0.2", 80);
    struct packet_fields others[FIELD_COUNT] = {packet, packet, packet, packet,
                                                packet, packet, packet};
    others[FIELD_SRC].src.bytes[15]++;
    others[FIELD_DST].dst.bytes[15]++;
    others[FIELD_PROTO].proto = 6;
    others[FIELD_SPORT].sport++;
    others[FIELD_DPORT].dport++;
    others[FIELD_MARK].mark++;
    others[FIELD_DSCP].dscp++;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[100];
        snprintf(text, sizeof text, CLASSES "default: {class: a, %s}", cases[i].per);
        for (enum field field = 0; field < FIELD_COUNT; field++)
            assert_int_equal(
                !same_flow(classify_once(text, packet), classify_once(text, others[field])),
                cases[i].fields >> field & 1);
    }
}

static void a_subscriber_is_one_flow_in_each_direction(void **state)
{
    (void)state;
    const char *text = CLASSES "subscribers: t.csv";
    table_text = "name,prefix,class,cap\nann,10.0.0.0/24 2001:db8::/48,b,5mbit\nbo,10.0.0.9,b,\n";
    struct classification down = classify_once(text, udp_packet("192.0.2.1", "10.0.0.1", 1));
    assert_true(down.class_index == 1 && down.cap_bps == 5e6);
    assert_true(same_flow(down, classify_once(text, udp_packet("fd00::1", "2001:db8::5", 2))));
    assert_false(same_flow(down, classify_once(text, udp_packet("10.0.0.1", "192.0.2.1", 1))));
    assert_false(same_flow(down, classify_once(text, udp_packet("192.0.2.1", "10.0.0.9", 1))));

    table_text = "name,prefix,class\nbo,10.0.0.9,b\nANN,10.7.7.7,a\n";
    assert_true(same_flow(down, classify_once(text, udp_packet("192.0.2.1", "10.7.7.7", 1))));
}

/*
 * A small world, in which a rule is a bit set over each field's samples. The conditions are as a
 * policy writes them; their bits are worked out from the samples without the code under test.
 */
#define WORLD_FIELDS 4
#define SAMPLES      5
#define WORLD_SIZE   (SAMPLES * SAMPLES * SAMPLES * SAMPLES)
#define WORLD_RULES  8

static const char *const sample_sources[SAMPLES] = {"10.0.0.1", "10.0.0.255", "10.0.1.0", "::1",
                                                    "2001:db8::"};
static const uint8_t sample_protocols[SAMPLES] = {1, 6, 17, 47, 132};
static const uint16_t sample_ports[SAMPLES] = {0, 79, 80, 81, 65535};
static const uint32_t sample_marks[SAMPLES] = {0, 1, 3, 0x13, UINT32_MAX};

static const struct clause {
    const char *text;
    unsigned samples;
} conditions[WORLD_FIELDS][6] = {
    {{"src: 10.0.0.0/24", 0x03},
     {"src: 10.0.0.128/25", 0x02},
     {"src: 0.0.0.0/0", 0x07},
     {"src: '::/0'", 0x18},
     {"src: [10.0.1.0/24, '2001:db8::/33']", 0x14},
     {"src: ['::/80', 10.0.0.1]", 0x09}},
    {{"proto: tcp", 0x02},
     {"proto: [UDP, 6]", 0x06},
     {"proto: icmp", 0x01},
     {"proto: 0-17", 0x07},
     {"proto: 18-255", 0x18},
     {"proto: sctp", 0x10}},
    {{"dport: 80", 0x04},
     {"dport: 0-80", 0x07},
     {"dport: '81:65535'", 0x18},
     {"dport: 79-81", 0x0e},
     {"dport: [0, 81]", 0x09},
     {"dport: 0-65535", 0x1f}},
    {{"mark: 3", 0x04},
     {"mark: 1/1", 0x1e},
     {"mark: 0x3/0xf", 0x0c},
     {"mark: 0-3", 0x07},
     {"mark: [0, 0x10/0x10]", 0x19},
     {"mark: 0/0xfffffffe", 0x03}},
};

struct world_rule {
    const struct clause *conditions[WORLD_FIELDS]; /* NULL for any */
};

static struct policy *make_world_policy(struct random *random, struct world_rule *rules)
{
    char text[2000];
    FILE *stream = fmemopen(text, sizeof text, "w");
    fputs(CLASSES "rules:\n", stream);
    for (size_t i = 0; i < WORLD_RULES; i++) {
        fputs("- {class: a", stream);
        for (size_t field = 0; field < WORLD_FIELDS; field++) {
            rules[i].conditions[field] =
                pick_below(random, 2) ? &conditions[field][pick_below(random, 6)] : NULL;
            if (rules[i].conditions[field])
                fprintf(stream, ", %s", rules[i].conditions[field]->text);
        }
        fputs("}\n", stream);
    }
    fclose(stream);
    return parse(text);
}

static size_t first_world_match(const struct world_rule *rules, const size_t *samples,
                                bool has_ports)
{
    for (size_t i = 0; i < WORLD_RULES; i++) {
        bool matches = has_ports || !rules[i].conditions[2];
        for (size_t field = 0; field < WORLD_FIELDS; field++)
            matches &= !rules[i].conditions[field] ||
                       rules[i].conditions[field]->samples >> samples[field] & 1;
        if (matches)
            return i;
    }
    return WORLD_RULES;
}

/* Returns a bit for each rule that took a packet. */
static unsigned classify_world(const struct policy *policy, const struct world_rule *rules)
{
    unsigned used = 0;
    for (size_t n = 0; n < WORLD_SIZE; n++) {
        size_t samples[] = {n % SAMPLES, n / SAMPLES % SAMPLES, n / SAMPLES / SAMPLES % SAMPLES,
                            n / SAMPLES / SAMPLES / SAMPLES};
        struct packet_fields packet = udp_packet(
            sample_sources[samples[0]], sample_sources[samples[0]], sample_ports[samples[2]]);
        packet.proto = sample_protocols[samples[1]];
        packet.has_ports = packet.proto != 1 && packet.proto != 47;
        packet.mark = sample_marks[samples[3]];
        const struct subscriber *subscriber = NULL;
        size_t expected = first_world_match(rules, samples, packet.has_ports);
        assert_int_equal(
            rules_find(policy->rules, &packet, &(struct circumstances){0}, &subscriber) -
                policy->rules->items,
            expected);
        used |= 1U << expected;
    }
    return used;
}

static void the_first_match_wins_and_no_warned_rule_ever_matches(void **state)
{
    (void)state;
    struct random random = {1};
    size_t warnings = 0;
    for (int round = 0; round < 400; round++) {
        struct world_rule rules[WORLD_RULES];
        struct policy *policy = make_world_policy(&random, rules);
        unsigned used = classify_world(policy, rules);
        for (size_t i = 0; i < policy->warning_count; i++) {
            unsigned long line = strtoul(policy->warnings[i] + strlen("p.yaml:"), NULL, 10);
            assert_false(used >> (line - 3) & 1);
        }
        warnings += policy->warning_count;
        policy_destroy(policy);
    }
    assert_true(warnings > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(class_settings_reach_the_marker),
        cmocka_unit_test(a_flow_keeps_its_key_when_the_policy_is_edited),
        cmocka_unit_test(per_names_what_tells_flows_apart),
        cmocka_unit_test(a_subscriber_is_one_flow_in_each_direction),
        cmocka_unit_test(the_first_match_wins_and_no_warned_rule_ever_matches),
    };
    return cmocka_run_group_tests_name("policy", tests, NULL, NULL);
}
