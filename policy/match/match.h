/* A match: the packets whose every named field has one of the values given for it. */
#ifndef PPV_POLICY_MATCH_H
#define PPV_POLICY_MATCH_H

#include "policy/fields.h"
#include "policy/match/ranges.h"

#define MAX_MASKED_MARKS 64
#define NO_PORT          0x10000 /* which is in no set of ports */

struct masked_mark {
    uint32_t value, mask;
};

struct match {
    unsigned named;                     /* a bit for each field */
    struct range_set sets[FIELD_COUNT]; /* sorted */
    struct masked_mark *masked_marks;   /* marks that match beside those in their set */
    size_t masked_mark_count;
    char *texts[FIELD_COUNT]; /* the values as written, cut short if long */
};

void match_free(struct match *match);

static inline bool match_names(const struct match *match, enum field field)
{
    return match->named >> field & 1;
}

static inline bool match_names_ports(const struct match *match)
{
    return match_names(match, FIELD_SPORT) || match_names(match, FIELD_DPORT);
}

static inline struct wide field_number(enum field field, const struct packet_fields *fields)
{
    switch (field) {
    case FIELD_SRC:
        return wide_from_address(&fields->src);
    case FIELD_DST:
        return wide_from_address(&fields->dst);
    case FIELD_PROTO:
        return (struct wide){0, fields->proto};
    case FIELD_SPORT:
        return (struct wide){0, fields->has_ports ? fields->sport : NO_PORT};
    case FIELD_DPORT:
        return (struct wide){0, fields->has_ports ? fields->dport : NO_PORT};
    case FIELD_MARK:
        return (struct wide){0, fields->mark};
    default:
        return (struct wide){0, fields->dscp};
    }
}

/* Why no packet can match, or NULL. */
const char *match_contradiction(const struct match *match);

/* The first field in which the packet fails to match, or FIELD_COUNT if it matches. */
enum field match_first_miss(const struct match *match, const struct packet_fields *fields);

/* The same for the same values, in whatever order and spelling. */
uint64_t match_fingerprint(const struct match *match);

#endif
