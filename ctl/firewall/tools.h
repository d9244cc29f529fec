/* Runs the programs of iptables and nft, without a shell. */
#ifndef PPV_TOOLS_H
#define PPV_TOOLS_H

#include "ctl/firewall/ruleset.h"

/* Such as "ip6tables-nft", or "nftables". */
const char *tool_name(enum backend backend, enum family family);
/* That of plain `iptables` on this machine, or nftables without it. */
enum backend iptables_default_backend(void);
/* Whether this process has the privileges that the programs need. */
bool tool_is_permitted(enum backend backend);

enum effect {
    EFFECT_PRINT, /* the command that would apply it */
    EFFECT_CHECK, /* nft has the kernel look at it, and iptables only opens the tables */
    EFFECT_APPLY, /* on top of the present rules; nft in one step, iptables in one for each table */
};

bool tool_run(enum backend backend, enum family family, const char *script, enum effect effect,
              struct error *error);

/* In the words of iptables, if that can show it. */
struct short_text quote_rule(const struct chain *chain, const struct rule *rule);

#endif
