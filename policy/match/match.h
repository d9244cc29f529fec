/* A match: the packets whose every named field has one of the values given for it. */
#ifndef PPV_POLICY_MATCH_H
#define PPV_POLICY_MATCH_H

#include "policy/fields.h"
#include "policy/match/ranges.h"

#define MAX_MASKED_MARKS 64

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

/* Why no packet can match, or NULL. */
const char *match_contradiction(const struct match *match);

/* The first field in which the packet fails to match, or FIELD_COUNT if it matches. */
enum field match_first_miss(const struct match *match, const struct packet_fields *fields);

/* The same for the same values, in whatever order and spelling. */
uint64_t match_fingerprint(const struct match *match);

#endif
