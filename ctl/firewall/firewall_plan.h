/*
 * Which iptables rules an attachment needs, as text for `iptables-restore --noflush`. No I/O.
 *
 * A verdict resumes at the next table, so the two daemons need a table each:
 *
 *     forwarded:   de-NAT -> mangle FORWARD  -> filter -> security FORWARD   -> NAT
 *     to the box:  de-NAT -> mangle INPUT    -> filter -> security INPUT
 *     from it:     filter -> security OUTPUT ----------> mangle POSTROUTING -> NAT
 *                            (the marker)                (the resource node)
 *
 * Both see the hosts' own addresses in either direction, and what the firewall drops takes no
 * room on the link. mangle OUTPUT is avoided because a packet queued there is not routed anew
 * for a mark that an earlier rule set (with the nft back end).
 */
#ifndef PPV_FIREWALL_PLAN_H
#define PPV_FIREWALL_PLAN_H

#include <stdio.h>

#include "ctl/firewall/saved_rules.h"

/*
 * Writes to `script` what leads from the `saved` rules to the attachment, and to `warnings` a row
 * for each rule that takes packets before it.
 */
bool plan_attach(const struct attachment *attachment, const struct circumstances *circumstances,
                 const struct saved_rules *saved, FILE *script, FILE *warnings,
                 struct error *error);

/* Removes the attachment `name`, or all for NULL. Writes nothing if the table has none. */
void plan_detach(const char *name, const struct saved_table *table, FILE *script);

/* Instance, daemon, rule set, table, chain and rule. */
#define RULE_FORMAT "%-12s %-8s %-16s %-8s %-11s %s\n"

/*
 * Prints a row for each queue rule of ours, and for each rule that one of our jumps hides. The
 * rules do not tell a shaper from a node, so `has_shaper` is asked about the instance.
 */
void describe_attachments(const struct saved_table tables[OUR_TABLE_COUNT], const char *label,
                          bool (*has_shaper)(const char *), FILE *output, FILE *warnings);

#endif
