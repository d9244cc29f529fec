#include "ctl/firewall/ruleset.h"

const char *const builtin_chains[NO_HOOK] = {"PREROUTING", "INPUT", "FORWARD", "OUTPUT",
                                             "POSTROUTING"};

int table_priority(const char *table, int hook)
{
    if (equal(table, "nat"))
        return hook == NF_INET_PRE_ROUTING || hook == NF_INET_LOCAL_OUT ? -100 : 100;
    return equal(table, "raw")      ? -300
           : equal(table, "mangle") ? -150
                                    : 50 * equal(table, "security");
}

bool share_table(const struct chain *a, const struct chain *b)
{
    return a->backend == b->backend && a->family == b->family && equal(a->table, b->table);
}

/* Rules come in the order of their chains, so the search goes on from where it last ended. */
struct chain *ruleset_chain(struct ruleset *ruleset, struct chain like)
{
    for (size_t i = 0; i < ruleset->count; i++) {
        struct chain *chain = &ruleset->chains[ruleset->last_found];
        if (equal(chain->name, like.name) && share_table(chain, &like))
            return chain;
        ruleset->last_found = (ruleset->last_found + 1) % ruleset->count;
    }
    like.table = xstrdup(like.table);
    like.name = xstrdup(like.name);
    ruleset->chains = xreallocarray(ruleset->chains, ruleset->count + 1, sizeof like);
    ruleset->chains[ruleset->count] = like;
    return &ruleset->chains[ruleset->count++];
}

void chain_add(struct chain *chain, struct rule rule)
{
    chain->rules = xreallocarray(chain->rules, chain->count + 1, sizeof rule);
    chain->rules[chain->count++] = rule;
}

void ruleset_free(struct ruleset *ruleset)
{
    FOR_EACH_CHAIN(chain, ruleset) {
        FOR_EACH_RULE(rule, chain)
            free(rule->target);
        free(chain->rules);
        free(chain->table);
        free(chain->name);
    }
    free(ruleset->chains);
    *ruleset = (struct ruleset){0};
}

/* FNV-1a. */
uint32_t digest_of(uint32_t digest, const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        digest = (digest ^ ((const uint8_t *)bytes)[i]) * 16777619U;
    return digest;
}

bool ruleset_tracks(const struct ruleset *ruleset, enum family family)
{
    FOR_ALL_RULES(chain, rule, ruleset) {
        if (rule->tracks && families_meet(chain->family, family) && !chain_owner(chain))
            return true;
    }
    return false;
}

static const char *instance_after(const char *name, const char *prefix)
{
    struct error ignored;
    return starts_with(name, prefix) && check_instance_name(name + strlen(prefix), &ignored)
               ? name + strlen(prefix)
               : NULL;
}

static const char *owner_by_name(const char *chain)
{
    static const char *const prefixes[] = {"PPV-FWD-", "PPV-IN-",  "PPV-OUT-",
                                           "PPV-PRE-", GATE_CHAIN, PROBE_CHAIN};
    const char *owner = NULL;
    for (size_t i = 0; !owner && i < COUNT_OF(prefixes); i++)
        owner = instance_after(chain, prefixes[i]);
    return owner;
}

const char *chain_owner(const struct chain *chain)
{
    if (chain->backend != BACKEND_NFTABLES)
        return owner_by_name(chain->name);
    return chain->family == FAMILY_BOTH ? instance_after(chain->table, OWN_TABLE) : NULL;
}

const char *rule_owner(const struct chain *chain, const struct rule *rule)
{
    bool may_be_ours =
        rule->only_jumps && chain->hook != NO_HOOK && chain->backend != BACKEND_NFTABLES;
    return may_be_ours ? owner_by_name(rule->target) : chain_owner(chain);
}

bool is_instance(const char *owner, const char *name)
{
    return owner && (!name || equal(owner, name));
}

const struct chain *base_of(const struct ruleset *ruleset, const struct chain *chain)
{
    FOR_ALL_RULES(base, rule, ruleset) {
        if (base->hook != NO_HOOK && equal(rule->target, chain->name) && share_table(base, chain))
            return base;
    }
    return chain;
}

const struct rule *foreign_rule_after(const struct chain *chain, const struct rule *rule)
{
    while (++rule < chain->rules + chain->count) {
        if (!rule_owner(chain, rule))
            return rule;
    }
    return NULL;
}
