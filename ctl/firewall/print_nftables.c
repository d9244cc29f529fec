/* A plan as text for `nft -f`: a table of its own, for both families. */
#include <inttypes.h>

#include "ctl/firewall/printers.h"

static const char *const hook_names[] = {[NF_INET_LOCAL_IN] = "input",
                                         [NF_INET_FORWARD] = "forward",
                                         [NF_INET_POST_ROUTING] = "postrouting"};
static const char *const protocols[] = {[FAMILY_IPV4] = "ipv4", [FAMILY_IPV6] = "ipv6"};

static void print_chain(const struct rule_plan *plan, enum site site, enum family family,
                        FILE *script)
{
    size_t printed = 0;
    FOR_EACH_PLANNED(rule, plan) {
        if (rule->site != site || !families_meet(rule->family, family))
            continue;
        if (printed == 0 && site == GATE)
            fprintf(script, "    chain new_%s {\n", protocols[family]);
        else if (printed == 0)
            fprintf(script, "    chain %s {\n        type filter hook %s priority %d;\n",
                    sites[site].native_chain, hook_names[sites[site].native_hook],
                    sites[site].native_priority);
        fputs("       ", script);
        print_rule(plan->attachment, rule, true, script);
        printed++;
    }
    fputs(printed > 0 ? "    }\n" : "", script);
}

/*
 * The table is emptied, not deleted: when a hook goes, the kernel discards all held packets.
 * So are the sets, whose elements keep the limit that they were made with. A source for which a
 * set has no room is limited only with all the others.
 */
void print_for_nftables(const struct rule_plan *plan, FILE *script)
{
    struct short_text table = formatted("inet " OWN_TABLE "%s", plan->attachment->name);
    fprintf(script, "add table %s\nflush table %s\n", table.text, table.text);
    FOR_EACH_PLANNED(rule, plan) {
        if (!(rule->tests & BIT(IF_SOURCE_OVER)))
            continue;
        const char *protocol = protocols[rule->family];
        struct short_text set =
            formatted("%s %s_sources_%u", table.text, protocol, rule->size_class);
        fprintf(script,
                "add set %s { type %s_addr; size 65535; flags dynamic, timeout; timeout 10s; }\n"
                "flush set %s\n",
                set.text, protocol, set.text);
    }
    fprintf(script, "table %s {\n", table.text);
    print_chain(plan, GATE, FAMILY_IPV4, script);
    print_chain(plan, GATE, FAMILY_IPV6, script);
    for (enum site site = 0; site < GATE; site++)
        print_chain(plan, site, FAMILY_BOTH, script);
    fputs("}\n", script);
}

/* Our chains jump to each other, so all are emptied before any is deleted. */
void print_removal_for_nft(const struct ruleset *ruleset, const char *name, enum backend backend,
                           FILE *script)
{
    static const char *const families[] = {"inet", "ip", "ip6"};
    for (int deletes = 0; deletes <= 1; deletes++) {
        FOR_EACH_CHAIN(chain, ruleset) {
            bool is_ours = chain->backend == backend && is_instance(chain_owner(chain), name);
            struct short_text table = formatted("%s %s", families[chain->family], chain->table);
            if (is_ours && backend == BACKEND_NFT)
                fprintf(script, "%s chain %s %s\n", deletes ? "delete" : "flush", table.text,
                        chain->name);
            else if (is_ours && deletes &&
                     (chain == ruleset->chains || !share_table(chain, chain - 1)))
                fprintf(script, "delete table %s\n", table.text);
            FOR_EACH_RULE(rule, chain) {
                if (!deletes && !is_ours && chain->backend == backend &&
                    is_instance(rule_owner(chain, rule), name))
                    fprintf(script, "delete rule %s %s handle %" PRIu64 "\n", table.text,
                            builtin_chains[chain->hook], rule->handle);
            }
        }
    }
}
