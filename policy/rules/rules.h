/* A policy's rules, for those who read, check or explain them. */
#ifndef PPV_POLICY_RULES_H
#define PPV_POLICY_RULES_H

#include "policy/policy.h"
#include "policy/rules/match.h"
#include "policy/rules/subscribers.h"

#define MAX_RULES 4096

/* A flow key's `per` has a bit for each field up to the mark, or else one of these. */
#define PER_SUBSCRIBER_SRC 0x40
#define PER_SUBSCRIBER_DST 0x80
#define PER_SUBSCRIBER     (PER_SUBSCRIBER_SRC | PER_SUBSCRIBER_DST)

struct rule {
    struct match match;
    uint64_t origin;    /* for its flows' keys */
    size_t class_index; /* unless it looks for a subscriber, who has a class */
    size_t line;        /* 0 if the file does not spell it out */
    uint8_t per;
    bool is_default;
};

struct rule_set {
    struct rule *items; /* one of them matches every packet */
    size_t count;
    struct subscribers *subscribers; /* NULL without a table */
};

/* The rule that takes the packet, and its subscriber or NULL. */
const struct rule *rules_find(const struct rule_set *rules, const struct packet_fields *fields,
                              const struct subscriber **subscriber);

#endif
