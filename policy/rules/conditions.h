/* What a rule asks beyond a packet's fields. */
#ifndef PPV_POLICY_CONDITIONS_H
#define PPV_POLICY_CONDITIONS_H

#include "policy/devices.h"
#include "policy/fields.h"
#include "policy/match/ranges.h"

struct conditions {
    struct range_set
        sets[CONDITION_COUNT];    /* of tags, directions or seconds; empty if it does not ask */
    char *texts[CONDITION_COUNT]; /* the values as written, cut short if long */
};

/* A name that only the machine can tell to be right. Later ones than so many go unchecked. */
#define MAX_MENTIONS 4096
struct mention {
    enum condition condition;
    uint32_t line;
    uint64_t tag;
    char *name;
};

void conditions_free(struct conditions *conditions);

/* The first that is not met, or CONDITION_COUNT. */
enum condition conditions_first_miss(const struct conditions *conditions,
                                     const struct circumstances *circumstances);

/* True if `wider` is met whenever `conditions` is. */
bool conditions_cover(const struct conditions *wider, const struct conditions *conditions);

/* Stands for all but the time; 0 if it asks nothing else. */
uint64_t conditions_fingerprint(const struct conditions *conditions);

#endif
