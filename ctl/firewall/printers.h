/* The two ways to write a plan down. No I/O. */
#ifndef PPV_PRINTERS_H
#define PPV_PRINTERS_H

#include "ctl/firewall/rule_plan.h"

/* Each pair is for iptables and for nftables. A test that one cannot make is not planned for it. */
extern const struct wording {
    const char *phrase[2];
    const char *module[2], *loss; /* if a kernel may lack it, and the rules can do without */
} wordings[TEST_COUNT];

/* Without its chain. */
void print_rule(const struct attachment *attachment, const struct planned_rule *rule, bool native,
                FILE *script);

/* A plan without rules removes those of `name`, which may then be NULL for every instance. */
void print_for_iptables(const struct rule_plan *plan, const char *name, enum family family,
                        FILE *script);
void print_for_nftables(const struct rule_plan *plan, FILE *script);
/* Removes that of `name`, or of all for NULL, from this back end of nf_tables. */
void print_removal_for_nft(const struct ruleset *ruleset, const char *name, enum backend backend,
                           FILE *script);

#endif
