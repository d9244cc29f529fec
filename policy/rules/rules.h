/* A policy's rules, for those who read, check or explain them. */
#ifndef PPV_POLICY_RULES_H
#define PPV_POLICY_RULES_H

#include "policy/match/index.h"
#include "policy/policy.h"
#include "policy/rules/conditions.h"
#include "policy/rules/subscribers.h"

#define MAX_RULES 4096

/* A flow key's `per` has a bit for each field up to the mark, or else one of these. */
#define PER_SUBSCRIBER_SRC 0x40
#define PER_SUBSCRIBER_DST 0x80
#define PER_SUBSCRIBER     (PER_SUBSCRIBER_SRC | PER_SUBSCRIBER_DST)

/* Small, so that thousands stay in the cache. */
struct rule {
    uint64_t origin;      /* for its flows' keys */
    uint32_t line;        /* 0 if the file does not spell it out */
    uint16_t class_index; /* unless it looks for a subscriber, who has a class */
    uint8_t per;
    bool is_default : 1, per_device : 1, has_conditions : 1;
};

struct rule_set {
    struct rule *items;            /* one of them matches every packet */
    struct match *matches;         /* like the items */
    struct conditions *conditions; /* likewise */
    size_t count;
    struct subscribers *subscribers; /* NULL without a table */
    struct match_index *index;
    size_t indexed_count; /* the rules after these are tried one by one */

    bool asks[CONDITION_COUNT];     /* some rule does; `per: device` asks for the device too */
    struct range_set named_devices; /* the tags of all the rules */
    struct mention *mentions;
    size_t mention_count;
    struct lease_files leases;
    size_t leases_line;
    struct directory *directory; /* or NULL */
};

static inline const struct match *rule_match(const struct rule_set *rules, const struct rule *rule)
{
    return &rules->matches[rule - rules->items];
}

static inline const struct conditions *rule_conditions(const struct rule_set *rules,
                                                       const struct rule *rule)
{
    return &rules->conditions[rule - rules->items];
}

/* Of a rule that looks for a subscriber. */
static inline enum direction rule_direction(const struct rule *rule)
{
    return rule->per == PER_SUBSCRIBER_SRC ? DIRECTION_UP : DIRECTION_DOWN;
}

/* To be called once, when all the rules are there. */
void rules_index(struct rule_set *rules);
void rules_destroy(struct rule_set *rules);

/* The rule that takes the packet, and its subscriber or NULL. */
const struct rule *rules_find(const struct rule_set *rules, const struct packet_fields *fields,
                              const struct circumstances *circumstances,
                              const struct subscriber **subscriber);

#endif
