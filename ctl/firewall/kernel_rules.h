/* Reads the rules of nf_tables and of legacy iptables, straight from the kernel. */
#ifndef PPV_KERNEL_RULES_H
#define PPV_KERNEL_RULES_H

#include <arpa/inet.h>

#include "common/system/netlink.h"
#include "ctl/firewall/ruleset.h"

/* Another program may change the rules while they are read. */
#define READ_TRIES 20

bool native_rules_read(struct ruleset *ruleset, struct error *error);
bool legacy_rules_read(struct ruleset *ruleset, enum family family, struct error *error);

/* Fails if rules of ours might have been missed. The ruleset is to be used and freed even then. */
static inline bool ruleset_read(struct ruleset *ruleset, struct error *error)
{
    *ruleset = (struct ruleset){0};
    return native_rules_read(ruleset, error) && legacy_rules_read(ruleset, FAMILY_IPV4, error) &&
           legacy_rules_read(ruleset, FAMILY_IPV6, error);
}

/* Both note in the rule what these do: nf_tables' expressions, and a match or target of iptables.
 */
void read_expressions(struct rule *rule, const struct nlattr *expressions);
void read_extension(struct rule *rule, const char *name, unsigned revision, const void *data,
                    size_t bytes);

/* The numbers of nf_tables are big-endian. */
static inline uint32_t native_number(const struct nlattr *attribute)
{
    return ntohl(attribute_u32(attribute));
}

#endif
