/*
 * The rules of nf_tables, straight from the kernel. iptables-save shows no table of another name
 * than its own, and none that holds a rule which only nft can make.
 */
#ifndef PPV_NATIVE_RULES_H
#define PPV_NATIVE_RULES_H

#include "ctl/firewall/saved_rules.h"

/*
 * All that the family's packets meet, as text for `saved_rules_parse`, to be freed. A base chain's
 * row is ":CHAIN POLICY HOOK PRIORITY". A kernel without nf_tables has no rules. NULL on failure.
 */
char *native_rules_read(bool ipv6, struct error *error);

/*
 * Removes in one step what `table` holds of the instance `name`, or of all for NULL. A dry run
 * prints the commands of nft that would.
 */
bool native_rules_remove(const struct saved_table *table, bool ipv6, const char *name, bool dry_run,
                         struct error *error);

#endif
