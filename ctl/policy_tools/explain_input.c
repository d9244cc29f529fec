#include "ctl/policy_tools/explain_input.h"

#include "common/base/clock.h"
#include "common/packet/prefix.h"
#include "common/text/blanks.h"
#include "common/text/spelling.h"
#include "policy/week.h"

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
    static const char *const keys[] = {FIELD_NAMES, CONDITION_NAMES};
    size_t key = find_spelling(name, keys, COUNT_OF(keys));
    if (key == COUNT_OF(keys))
        return error_unknown(error, "field", name, keys, COUNT_OF(keys));
    if (packet->given >> key & 1)
        return error_usage(error, "%s is given twice", keys[key]);
    packet->given |= 1U << key;
    if (key < FIELD_COUNT)
        return set_field(&packet->fields, (enum field)key, tidy_blanks(text), error);
    packet->conditions[key - FIELD_COUNT] = tidy_blanks(text);
    return true;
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

bool described_packet_parse(struct operands operands, struct described_packet *packet,
                            struct error *error)
{
    if (operands.count == 0)
        return error_usage(
            error, "the packet is missing; describe it like src=192.0.2.7 proto=udp dport=53");
    bool ok = true;
    for (size_t i = 0; ok && i < operands.count; i++)
        ok = parse_assignment(packet, operands.words[i], error);
    return ok && complete_packet(packet, error);
}

/* How much the end at which a packet going that way has its device looks like one. */
static int weigh_end(const struct described_packet *packet, const struct policy *policy,
                     enum direction direction, struct circumstances *found)
{
    bool is_up = direction == DIRECTION_UP;
    *found = (struct circumstances){.device.kind = DEVICE_STRANGERS, .direction = direction};
    if (!is_given(packet, is_up ? FIELD_SRC : FIELD_DST))
        return -1;
    *found = policy_identify(policy, &packet->fields, &(struct envelope){0}, direction);
    return 2 * (found->tag_count > 0) +
           address_is_private(is_up ? &packet->fields.src : &packet->fields.dst);
}

bool described_packet_circumstances(const struct described_packet *packet, struct policy *policy,
                                    struct circumstances *found, struct error *error)
{
    const char *const *given = packet->conditions;
    struct circumstances ends[DIRECTION_COUNT];
    enum direction direction =
        weigh_end(packet, policy, DIRECTION_UP, &ends[DIRECTION_UP]) <
                weigh_end(packet, policy, DIRECTION_DOWN, &ends[DIRECTION_DOWN])
            ? DIRECTION_DOWN
            : DIRECTION_UP;
    if (given[CONDITION_DIRECTION] &&
        !direction_parse(given[CONDITION_DIRECTION], &direction, error))
        return false;
    *found = policy_asks_for_devices(policy) ? ends[direction] : (struct circumstances){0};
    if (given[CONDITION_DEVICE] &&
        !policy_suppose_device(policy, given[CONDITION_DEVICE], found, error))
        return false;
    if (given[CONDITION_LAN])
        policy_suppose_lan(given[CONDITION_LAN], found);
    found->week_s = week_second_of(clock_ns(CLOCK_REALTIME));
    return !given[CONDITION_TIME] ||
           week_parse_moment(given[CONDITION_TIME], &found->week_s, error);
}
