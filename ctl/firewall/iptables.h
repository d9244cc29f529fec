/* Runs the iptables programs and nft, without a shell. */
#ifndef PPV_IPTABLES_H
#define PPV_IPTABLES_H

#include "ctl/firewall/attachment.h"

/* One of the four sets of rules that a kernel keeps. */
struct iptables {
    const char *program; /* "ip6tables-nft" */
    bool ipv6;
    bool legacy;
};

#define IPTABLES_COUNT 4
extern const struct iptables all_iptables[IPTABLES_COUNT];

#define TRY_ANOTHER_SET "; try another --backend or --family"

/* Whether this process has the privileges that those programs need. */
bool iptables_is_permitted(const struct iptables *iptables);

/* That of plain `iptables` on this machine, or nftables without it. */
enum backend iptables_default_backend(void);

/* The present rules as a string to free, or NULL. Loads no table that is not in use. */
char *iptables_save(const struct iptables *iptables, struct error *error);

/* Applies a script on top of the present rules, each table in one step. */
bool iptables_restore(const struct iptables *iptables, const char *script, struct error *error);

/* Has nft apply a script, in one step. */
bool nftables_apply(const char *script, struct error *error);

#endif
