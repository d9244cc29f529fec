/* The machine's chains and rules, as far as they matter to us, whoever keeps them. No I/O. */
#ifndef PPV_RULESET_H
#define PPV_RULESET_H

#include <netinet/in.h>

#include <linux/netfilter.h>

#include "ctl/firewall/attachment.h"

/* Our chains in iptables, and our table in nftables, are named by a prefix and the instance. */
#define GATE_CHAIN  "PPV-NEW-"
#define PROBE_CHAIN "PPV-TRY-"
#define OWN_TABLE   "ppv-"

#define NO_HOOK NF_INET_NUMHOOKS
/* The target of a verdict map, which may be any chain of the table. */
#define ANY_CHAIN "*"
/* For an interface's name and a wildcard. */
#define INTERFACE_BYTES 18

struct rule {
    uint32_t digest;                                /* of all that it does */
    uint64_t handle;                                /* of nftables, or 0 */
    char in[INTERFACE_BYTES], out[INTERFACE_BYTES]; /* empty if it may take any */
    char *target;                                   /* a chain, or NULL */
    bool only_jumps;                                /* there, whatever the packet */
    bool lets_go;                                   /* packets may pass, and skip the later rules */
    bool drops, tracks, offloads, bypasses;
    bool names_port; /* it asks about bridging, and `in` and `out` may be a bridge's ports */
    bool is_native;  /* iptables did not make it */
    struct queue_range queues;
    uint32_t mark_read, tos_read; /* the bits that it tests or saves */
};

struct chain {
    enum backend backend; /* nftables for a table that iptables does not have */
    enum family family;
    char *table, *name;
    int hook, priority;
    bool drops; /* by default */
    struct rule *rules;
    size_t count;
};

struct ruleset {
    struct chain *chains;
    size_t count, last_found;
    bool has_native; /* anything that iptables did not make */
};

#define FOR_EACH(each, items, count)                                                               \
    for (const __typeof__(*(items)) *(each) = (items); (count) && (each) < (items) + (count);      \
         (each)++)
#define FOR_EACH_CHAIN(each, set)  FOR_EACH(each, (set)->chains, (set)->count)
#define FOR_EACH_RULE(each, chain) FOR_EACH(each, (chain)->rules, (chain)->count)
#define FOR_ALL_RULES(chain, rule, set)                                                            \
    FOR_EACH_CHAIN(chain, set)                                                                     \
        FOR_EACH_RULE(rule, chain)

/* The names of iptables' base chains, and where those of a table stand among a hook's. */
extern const char *const builtin_chains[NO_HOOK];
int table_priority(const char *table, int hook);

/* Finds the chain of that back end, family, table and name, or else adds a copy of `like`. */
struct chain *ruleset_chain(struct ruleset *ruleset, struct chain like);
/* Takes over the rule's target. */
void chain_add(struct chain *chain, struct rule rule);
void ruleset_free(struct ruleset *ruleset);

uint32_t digest_of(uint32_t digest, const void *bytes, size_t count);
bool share_table(const struct chain *a, const struct chain *b);
/* Whether a rule that is not ours has turned on conntrack. */
bool ruleset_tracks(const struct ruleset *ruleset, enum family family);

/* The instance that it belongs to, or NULL if it is somebody else's. */
const char *chain_owner(const struct chain *chain);
/* The same for a rule, which is ours in our chains, and where it only jumps to them. */
const char *rule_owner(const struct chain *chain, const struct rule *rule);
/* Whether `owner` is the instance `name`, or any instance for NULL. */
bool is_instance(const char *owner, const char *name);
/* The base chain that jumps to this chain of ours, or else itself. */
const struct chain *base_of(const struct ruleset *ruleset, const struct chain *chain);
/* The first rule that is not ours behind this one, or NULL. */
const struct rule *foreign_rule_after(const struct chain *chain, const struct rule *rule);

#endif
