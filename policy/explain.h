/* Why a packet gets its class: the rules that let it by, and the one that takes it. */
#ifndef PPV_EXPLAIN_H
#define PPV_EXPLAIN_H

#include "policy/devices.h"
#include "policy/fields.h"

struct rule_place {
    size_t number; /* from 1; 0 for the default, and for a rule that the file only implies */
    size_t line;   /* 0 if the file does not spell it out */
    bool is_default;
};

struct passed_rule {
    struct rule_place place;
    const char *field; /* or condition, in which the packet fails to match */
    char reason[256];
};

struct explanation {
    struct passed_rule *passed; /* to be freed */
    size_t passed_count;
    struct rule_place rule;
    const char *subscriber; /* the policy's; NULL if there is none */
    const char *circuit;    /* its ID, or NULL */
    bool is_upload;
    uint32_t subscriber_line;
    struct classification result;
};

/* `given` has a bit for each field, and then each condition, that the user gave. Reasons call the
 * other fields assumed. */
struct explanation policy_explain(const struct policy *policy, const struct packet_fields *fields,
                                  const struct circumstances *circumstances, unsigned given);

#endif
