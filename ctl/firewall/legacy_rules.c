/* A table of legacy iptables is one block. Each chain begins at a hook, or after its name. */
#include <errno.h>
#include <net/if.h>
#include <unistd.h>

#include "ctl/firewall/kernel_rules.h"

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

/* What both families' entries have. */
struct entry {
    const char *start, *matches, *end;
    const struct xt_standard_target *target; /* of which others have only the first member */
    size_t address_bytes;
    const char *in, *out;
    unsigned inverted;
    bool is_goto;
};

static struct entry entry_at(const char *at, enum family family)
{
    const struct ipt_entry *four = (const void *)at;
    const struct ip6t_entry *six = (const void *)at;
#define ENTRY(e, ip, GOTO)                                                                         \
    {                                                                                              \
        at, at + sizeof *(e), at + (e)->next_offset, (const void *)(at + (e)->target_offset),      \
            sizeof(ip), (ip).iniface, (ip).outiface, (ip).invflags, (ip).flags &(GOTO)             \
    }
    return family == FAMILY_IPV4 ? (struct entry)ENTRY(four, four->ip, IPT_F_GOTO)
                                 : (struct entry)ENTRY(six, six->ipv6, IP6T_F_GOTO);
}

/* Of the chain whose first rule is there. */
static char *name_before(const char *rule)
{
    return ((struct xt_error_target *)(rule - XT_ALIGN(sizeof(struct xt_error_target))))->errorname;
}

/* Matches and targets begin alike. A jump's verdict is the offset of its chain. */
static struct rule read_rule(const char *block, struct entry entry)
{
    struct rule rule = {.digest = digest_of(0, entry.start, entry.address_bytes)};
    bool is_plain = rule.digest == 0 && entry.matches == (const char *)entry.target;
    int verdict = entry.target->verdict;
    bool is_standard = !*entry.target->target.u.user.name;
    snprintf(rule.in, sizeof rule.in, "%.15s", entry.inverted & IPT_INV_VIA_IN ? "" : entry.in);
    snprintf(rule.out, sizeof rule.out, "%.15s", entry.inverted & IPT_INV_VIA_OUT ? "" : entry.out);
    for (const char *at = entry.matches; at < (is_standard ? (char *)entry.target : entry.end);) {
        const struct xt_entry_match *match = (const void *)at;
        read_extension(&rule, match->u.user.name, match->u.user.revision, match->data,
                       match->u.match_size - sizeof *match);
        at += match->u.match_size;
    }
    if (is_standard && verdict >= 0 && block + verdict != entry.end) {
        rule.target = xstrdup(name_before(block + verdict));
        rule.only_jumps = is_plain;
        rule.lets_go = entry.is_goto;
        rule.digest = digest_of(rule.digest, rule.target, strlen(rule.target));
    } else if (is_standard && verdict < 0) {
        rule.drops = verdict == -NF_DROP - 1;
        rule.lets_go = !rule.drops;
        rule.digest += (uint32_t)verdict;
    }
    return rule;
}

/* A chain's last entry is its policy, or returns. */
static void read_block(struct ruleset *ruleset, struct chain like, const struct ipt_getinfo *info,
                       const char *block)
{
    struct chain *chain = NULL;
    for (const char *at = block; at < block + info->size;) {
        struct entry entry = entry_at(at, like.family);
        bool is_name = equal(entry.target->target.u.user.name, XT_ERROR_TARGET);
        like.name = is_name && entry.end < block + info->size ? name_before(entry.end) : NULL;
        like.hook = NO_HOOK;
        bool is_last = is_name || equal(entry_at(entry.end, like.family).target->target.u.user.name,
                                        XT_ERROR_TARGET);
        for (int hook = 0; hook < NO_HOOK; hook++) {
            if (info->valid_hooks & 1U << hook && at == block + info->hook_entry[hook]) {
                like.name = (char *)builtin_chains[hook];
                like.hook = hook;
            }
            is_last |= info->valid_hooks & 1U << hook && at == block + info->underflow[hook];
        }
        like.priority = table_priority(like.table, like.hook);
        chain = like.name ? ruleset_chain(ruleset, like) : chain;
        if (chain && !is_last)
            chain_add(chain, read_rule(block, entry));
        else if (chain && !is_name)
            chain->drops = entry.target->verdict == -NF_DROP - 1;
        at = entry.end;
    }
}

/* Both families ask in the same way. Returns 0 or an errno; EAGAIN if the table has changed. */
static int read_table(struct ruleset *ruleset, enum family family, char *name)
{
    int fd = socket(family == FAMILY_IPV6 ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    int level = family == FAMILY_IPV6 ? IPPROTO_IPV6 : IPPROTO_IP;
    struct ipt_getinfo info = {0};
    snprintf(info.name, sizeof info.name, "%s", name);
    bool ok =
        fd >= 0 && getsockopt(fd, level, IPT_SO_GET_INFO, &info, &(socklen_t){sizeof info}) == 0;
    int cause = ok ? 0 : errno;
    socklen_t bytes = sizeof(struct ipt_get_entries) + info.size;
    struct ipt_get_entries *entries = xcalloc(1, bytes);
    memcpy(entries->name, info.name, sizeof entries->name);
    entries->size = info.size;
    if (ok && getsockopt(fd, level, IPT_SO_GET_ENTRIES, entries, &bytes) != 0)
        cause = errno;
    if (cause == 0)
        read_block(ruleset, (struct chain){BACKEND_LEGACY, family, name}, &info,
                   (char *)entries + sizeof *entries);
    free(entries);
    close(fd);
    return cause;
}

/* Only the tables in use are listed. To ask for another would bring it into use. */
bool legacy_rules_read(struct ruleset *ruleset, enum family family, struct error *error)
{
    FILE *names = fopen(
        family == FAMILY_IPV6 ? "/proc/net/ip6_tables_names" : "/proc/net/ip_tables_names", "re");
    int cause = 0;
    for (char name[XT_TABLE_MAXNAMELEN]; names && !cause && fscanf(names, "%31s", name) == 1;) {
        for (int i = 0; i == 0 || (cause == EAGAIN && i < READ_TRIES); i++)
            cause = read_table(ruleset, family, name);
    }
    if (names)
        fclose(names);
    return !cause ||
           error_failure(error, "cannot read the rules of iptables-legacy: %s", strerror(cause));
}
