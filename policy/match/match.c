#include "policy/match/match.h"

#include <stdlib.h>

#include "common/base/random.h"

void match_free(struct match *match)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        range_set_free(&match->sets[field]);
        free(match->texts[field]);
    }
    free(match->masked_marks);
}

static bool field_matches(const struct match *match, enum field field,
                          const struct packet_fields *fields)
{
    for (size_t i = 0; field == FIELD_MARK && i < match->masked_mark_count; i++) {
        if ((fields->mark & match->masked_marks[i].mask) == match->masked_marks[i].value)
            return true;
    }
    return range_set_contains(&match->sets[field], field_number(field, fields));
}

enum field match_first_miss(const struct match *match, const struct packet_fields *fields)
{
    for (unsigned left = match->named; left; left &= left - 1) {
        enum field field = (enum field)__builtin_ctz(left);
        if (!field_matches(match, field, fields))
            return field;
    }
    return FIELD_COUNT;
}

static bool allows_ports(const struct range_set *protocols)
{
    for (uint32_t proto = 0; proto <= UINT8_MAX; proto++) {
        if (protocol_has_ports(proto) && range_set_contains(protocols, (struct wide){0, proto}))
            return true;
    }
    return false;
}

const char *match_contradiction(const struct match *match)
{
    const struct range_set *src = &match->sets[FIELD_SRC], *dst = &match->sets[FIELD_DST];
    if (match_names_ports(match) && match_names(match, FIELD_PROTO) &&
        !allows_ports(&match->sets[FIELD_PROTO]))
        return "its protocol has no ports";
    if (src->count > 0 && dst->count > 0 && !(range_set_has_ipv4(src) && range_set_has_ipv4(dst)) &&
        !(range_set_has_ipv6(src) && range_set_has_ipv6(dst)))
        return "one of src and dst is IPv4 and the other IPv6";
    return NULL;
}

uint64_t match_fingerprint(const struct match *match)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < match->masked_mark_count; i++)
        sum += mix64(~((uint64_t)match->masked_marks[i].mask << 32 | match->masked_marks[i].value));
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        for (size_t i = 0; i < match->sets[field].count; i++) {
            const struct range *range = &match->sets[field].ranges[i];
            uint64_t start = mix64(mix64(mix64(field + 1) + range->first.high) + range->first.low);
            sum += mix64(mix64(start + range->last.high) + range->last.low);
        }
    }
    return sum;
}
