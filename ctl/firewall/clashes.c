#include "ctl/firewall/clashes.h"

#include "ctl/firewall/tools.h"

struct short_text clash_with(const struct attachment *attachment, uint32_t mark_read,
                             uint32_t tos_read, const char *rule)
{
    if (mark_read & attachment_mark_bits(attachment))
        return formatted("values in the mark (0x%x) would reach %s", attachment->carrier.mark_mask,
                         rule);
    if (tos_read & attachment_tos_bits(attachment))
        return formatted("values in the ToS field would reach %s", rule);
    return (struct short_text){""};
}

static bool follows_site(const struct rule_plan *plan, enum site site, const struct chain *chain)
{
    bool native = plan->backend == BACKEND_NFTABLES;
    int hook = native ? sites[site].native_hook : sites[site].hook;
    if (chain->hook == hook)
        return !is_site(plan, site, chain) &&
               chain->priority >
                   (native ? sites[site].native_priority : table_priority(sites[site].table, hook));
    if (hook == NF_INET_PRE_ROUTING && chain->hook < NF_INET_LOCAL_OUT)
        return true;
    return chain->hook == NF_INET_POST_ROUTING && hook != NF_INET_LOCAL_IN;
}

static bool leads_to(const struct rule *rule, const struct chain *from, const struct chain *to)
{
    return to->hook == NO_HOOK &&
           (equal(rule->target, to->name) || equal(rule->target, ANY_CHAIN)) &&
           share_table(from, to);
}

/* Each chain is put on the list once, when it is first reached. */
struct short_text find_clash(const struct rule_plan *plan)
{
    const struct attachment *attachment = plan->attachment;
    const struct ruleset *all = plan->ruleset;
    struct short_text clash = {""};
    size_t listed = 0;
    size_t *list = xcalloc(all->count + 1, sizeof *list);
    bool *reached = xcalloc(all->count + 1, sizeof *reached);
    for (size_t i = 0; i < all->count; i++) {
        for (enum site site = 0; site < GATE; site++)
            reached[i] |= plan->has_marker[site] && follows_site(plan, site, &all->chains[i]) &&
                          families_meet(all->chains[i].family, plan->family);
        if (reached[i])
            list[listed++] = i;
    }
    for (size_t next = 0; next < listed; next++) {
        const struct chain *chain = &all->chains[list[next]];
        FOR_EACH_RULE(rule, chain) {
            /* A frame has a bridge and its port at once. */
            bool meets = rule->names_port || *plan->interfaces.bridge ||
                         (interfaces_meet(rule->in, attachment->in) &&
                          interfaces_meet(rule->out, attachment->out));
            if (*clash.text || chain_owner(chain) || !meets)
                continue;
            if (*clash_with(attachment, rule->mark_read, rule->tos_read, "").text)
                clash = clash_with(attachment, rule->mark_read, rule->tos_read,
                                   formatted("the rule '%s'", quote_rule(chain, rule).text).text);
            for (size_t i = 0; rule->target && i < all->count; i++) {
                if (!reached[i] && leads_to(rule, chain, &all->chains[i])) {
                    reached[i] = true;
                    list[listed++] = i;
                }
            }
        }
    }
    free(list);
    free(reached);
    return clash;
}
