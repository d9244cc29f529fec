#include "policy/fields.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/packet/prefix.h"
#include "common/text/spelling.h"
#include "common/text/units.h"
#include "policy/names.h"

#define MAX_WORDS 32

struct word {
    const char *name;
    uint8_t number;
};

const char *const field_names[FIELD_COUNT] = {FIELD_NAMES};
const char *const condition_names[CONDITION_COUNT] = {CONDITION_NAMES};
const char *const direction_names[DIRECTION_COUNT] = {"download", "upload"};

/* Not /etc/protocols: a policy means the same on every machine. */
static const struct word protocols[MAX_WORDS] = {
    {"icmp", 1},   {"igmp", 2},  {"ipip", 4},   {"tcp", 6},    {"udp", 17},    {"dccp", 33},
    {"ipv6", 41},  {"gre", 47},  {"esp", 50},   {"ah", 51},    {"icmpv6", 58}, {"ipv6-icmp", 58},
    {"icmp6", 58}, {"ospf", 89}, {"vrrp", 112}, {"l2tp", 115}, {"sctp", 132},  {"udplite", 136},
};

/* RFC 2474, 2597, 3246, 5865 and 8622. */
static const struct word code_points[MAX_WORDS] = {
    {"CS0", 0},   {"CS1", 8},   {"CS2", 16},  {"CS3", 24},  {"CS4", 32},  {"CS5", 40},
    {"CS6", 48},  {"CS7", 56},  {"AF11", 10}, {"AF12", 12}, {"AF13", 14}, {"AF21", 18},
    {"AF22", 20}, {"AF23", 22}, {"AF31", 26}, {"AF32", 28}, {"AF33", 30}, {"AF41", 34},
    {"AF42", 36}, {"AF43", 38}, {"EF", 46},   {"VA", 44},   {"LE", 1},    {"BE", 0},
};

uint32_t field_max(enum field field)
{
    static const uint32_t largest[FIELD_COUNT] = {
        [FIELD_PROTO] = UINT8_MAX, [FIELD_SPORT] = UINT16_MAX, [FIELD_DPORT] = UINT16_MAX,
        [FIELD_MARK] = UINT32_MAX, [FIELD_DSCP] = 63,
    };
    return largest[field];
}

static bool parse_word(const struct word *words, const char *what, const char *text,
                       uint32_t *number, struct error *error)
{
    const char *names[MAX_WORDS];
    size_t count = 0;
    for (; words[count].name; count++) {
        names[count] = words[count].name;
        if (strcasecmp(text, names[count]) == 0) {
            *number = words[count].number;
            return true;
        }
    }
    error_unknown(error, what, text, names, count);
    return error_append(error, " (a number will do too)");
}

bool field_parse(enum field field, const char *text, uint32_t *number, struct error *error)
{
    if (field == FIELD_PROTO && isalpha((unsigned char)*text))
        return parse_word(protocols, "protocol", text, number, error);
    if (field == FIELD_DSCP && isalpha((unsigned char)*text))
        return parse_word(code_points, "DSCP", text, number, error);
    uint64_t count = 0;
    if (!parse_count(text, &count, error) || count > field_max(field))
        return error_usage(error, "%s '%.80s' is not a whole number from 0 to %" PRIu32,
                           field_names[field], text, field_max(field));
    *number = (uint32_t)count;
    return true;
}

static struct field_text format_word(const struct word *words, unsigned number)
{
    struct field_text result;
    while (words && words->name && words->number != number)
        words++;
    if (words && words->name)
        snprintf(result.text, sizeof result.text, "%s", words->name);
    else
        snprintf(result.text, sizeof result.text, "%u", number);
    return result;
}

struct field_text field_format(enum field field, const struct packet_fields *fields)
{
    struct field_text result = {"none"};
    switch (field) {
    case FIELD_SRC:
    case FIELD_DST:
        snprintf(result.text, sizeof result.text, "%s",
                 format_address(field == FIELD_SRC ? &fields->src : &fields->dst).text);
        return result;
    case FIELD_PROTO:
        return format_word(protocols, fields->proto);
    case FIELD_SPORT:
    case FIELD_DPORT:
        return fields->has_ports
                   ? format_word(NULL, field == FIELD_SPORT ? fields->sport : fields->dport)
                   : result;
    case FIELD_MARK:
        snprintf(result.text, sizeof result.text, "%#" PRIx32, fields->mark);
        return result;
    default:
        return format_word(code_points, fields->dscp);
    }
}

bool direction_parse(const char *text, enum direction *direction, struct error *error)
{
    static const char *const words[] = {"download", "upload", "down", "up"};
    size_t index = find_spelling(text, words, COUNT_OF(words));
    *direction = (enum direction)(index % DIRECTION_COUNT);
    return index < COUNT_OF(words) ||
           error_unknown(error, "direction", text, direction_names, DIRECTION_COUNT);
}

uint64_t device_name_tag(const char *name)
{
    char label[MAX_DEVICE_NAME_BYTES + 1];
    snprintf(label, sizeof label, "%.*s", (int)strcspn(name, "."), name);
    return name_fingerprint(label);
}

bool device_parse(const char *text, uint64_t *tag, struct error *error)
{
    struct mac mac;
    if (parse_mac(text, &mac)) {
        *tag = mac_number(&mac);
        return mac_is_unicast(&mac) ||
               error_usage(error, "%s is no single device's MAC", format_mac(&mac).text);
    }
    if (parse_prefix(text, &(struct prefix){0}, error))
        return error_usage(error, "'%.80s' is an address; give it as src or dst", text);
    if (!name_check("device", text, error))
        return false;
    size_t label_bytes = strcspn(text, ".");
    *tag = device_name_tag(text);
    return (!strpbrk(text, ": *") && label_bytes > 0 && label_bytes <= MAX_DEVICE_NAME_BYTES) ||
           error_usage(error,
                       "'%.80s' is neither a MAC, like 02:00:00:00:00:07, nor a name as DHCP has "
                       "them, like ann-laptop",
                       text);
}
