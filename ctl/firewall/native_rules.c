/* The tables of nf_tables, which has those of iptables-nft too. */
#include <endian.h>
#include <errno.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "ctl/firewall/kernel_rules.h"

#define MESSAGE(type)                                                                              \
    (NFNL_SUBSYS_NFTABLES << 8 |                                                                   \
     (type)) /* Those that iptables makes, and ebtables and arptables. */
#define BASE_CHAINS " PREROUTING INPUT FORWARD OUTPUT POSTROUTING BROUTING "

static const uint8_t families[] = {NFPROTO_INET, NFPROTO_IPV4, NFPROTO_IPV6};

/* A chain or a rule. Both name their table by the same attribute. */
static void take_message(const struct nlmsghdr *message, void *context)
{
    struct ruleset *ruleset = context;
    uint8_t number = ((const struct nfgenmsg *)mnl_nlmsg_get_payload(message))->nfgen_family;
    struct attributes found = attributes_of_message(message, sizeof(struct nfgenmsg));
    bool is_chain = message->nlmsg_type == MESSAGE(NFT_MSG_NEWCHAIN);
    struct chain like = {
        BACKEND_NFTABLES, FAMILY_BOTH, (char *)attribute_text(found.of[NFTA_RULE_TABLE]),
        (char *)attribute_text(found.of[is_chain ? NFTA_CHAIN_NAME : NFTA_RULE_CHAIN]), NO_HOOK};
    while (like.family < FAMILY_IPV6 && families[like.family] != number)
        like.family++;
    bool is_iptables = number != NFPROTO_INET && number != NFPROTO_NETDEV &&
                       is_among(like.table, " filter nat mangle raw security broute ");
    like.backend = is_iptables ? BACKEND_NFT : BACKEND_NFTABLES;
    bool is_base = is_chain && found.of[NFTA_CHAIN_HOOK];
    ruleset->has_native |=
        is_iptables ? is_base && !is_among(like.name, BASE_CHAINS) : !chain_owner(&like);
    if (families[like.family] != number)
        return;
    if (is_base) {
        struct attributes hook = attributes_in(found.of[NFTA_CHAIN_HOOK]);
        like.hook = (int)native_number(hook.of[NFTA_HOOK_HOOKNUM]);
        like.priority = (int)native_number(hook.of[NFTA_HOOK_PRIORITY]);
        like.drops = native_number(found.of[NFTA_CHAIN_POLICY]) == NF_DROP;
    }
    struct chain *chain = ruleset_chain(ruleset, like);
    if (is_chain)
        return;
    struct rule rule = {0};
    read_expressions(&rule, found.of[NFTA_RULE_EXPRESSIONS]);
    attribute_copy(found.of[NFTA_RULE_HANDLE], 0, &rule.handle, sizeof rule.handle);
    rule.handle = be64toh(rule.handle);
    ruleset->has_native |= is_iptables && rule.is_native;
    chain_add(chain, rule);
}

static int dump(uint16_t type, struct ruleset *ruleset)
{
    return netlink_dump(NETLINK_NETFILTER, MESSAGE(type), NFPROTO_UNSPEC, sizeof(struct nfgenmsg),
                        take_message, ruleset);
}

bool native_rules_read(struct ruleset *ruleset, struct error *error)
{
    int cause = EINTR;
    for (int i = 0; cause == EINTR && i < READ_TRIES; i++) {
        ruleset_free(ruleset);
        cause = dump(NFT_MSG_GETCHAIN, ruleset);
        cause = cause ? cause : dump(NFT_MSG_GETRULE, ruleset);
    }
    bool absent = cause == EPROTONOSUPPORT || cause == EINVAL || cause == EOPNOTSUPP;
    return cause == 0 || absent ||
           error_failure(error, "cannot read the rules of nftables: %s%s", strerror(cause),
                         cause == EPERM ? "; try sudo" : "");
}
