/* A plan as text for `iptables-restore --noflush`, which leads there from the present rules. */
#include "ctl/firewall/printers.h"

/* One table of one family. */
struct printing {
    const struct rule_plan *plan;
    const char *name;
    struct chain table;
    bool wanted[GATE + 1], has_jump[GATE + 1];
    FILE *script;
};

static struct short_text chain_at(const struct printing *printing, enum site site)
{
    return formatted("%s%s", sites[site].prefix, printing->name);
}

/* Where a wanted chain belongs, or -1. */
static int site_of(const struct printing *printing, const char *chain)
{
    for (enum site site = 0; site <= GATE; site++) {
        if (printing->wanted[site] && equal(chain_at(printing, site).text, chain))
            return (int)site;
    }
    return -1;
}

/* A queued packet skips the rest of its chain, so one jump is kept if it is behind all others'. */
static void remove_jumps(struct printing *printing, const struct chain *chain)
{
    FOR_EACH_RULE(rule, chain) {
        if (!is_instance(rule_owner(chain, rule), printing->name))
            continue;
        int site = site_of(printing, rule->target);
        if (site >= 0 && sites[site].hook == chain->hook && !printing->has_jump[site] &&
            !foreign_rule_after(chain, rule))
            printing->has_jump[site] = true;
        else
            fprintf(printing->script, "-D %s -j %s\n", chain->name, rule->target);
    }
}

/* Our chains jump to each other, so all are emptied before any is deleted. */
static void remove_unwanted(struct printing *printing)
{
    for (const char *command = "FX"; *command; command++) {
        FOR_EACH_CHAIN(chain, printing->plan->ruleset) {
            const char *owner = chain_owner(chain);
            if (!share_table(chain, &printing->table))
                continue;
            if (!owner && *command == 'F')
                remove_jumps(printing, chain);
            else if (is_instance(owner, printing->name) && site_of(printing, chain->name) < 0)
                fprintf(printing->script, "-%c %s\n", *command, chain->name);
        }
    }
}

static void print_table(struct printing *printing)
{
    const struct rule_plan *plan = printing->plan;
    FOR_EACH_PLANNED(rule, plan) {
        if (equal(sites[rule->site].table, printing->table.table) &&
            families_meet(rule->family, printing->table.family)) {
            printing->wanted[rule->site] = true;
            printing->wanted[GATE] |= rule->action == ASK_GATE;
        }
    }
    for (enum site site = 0; site <= GATE; site++) {
        if (printing->wanted[site]) /* declaring a chain makes it, or empties it */
            fprintf(printing->script, ":%s - [0:0]\n", chain_at(printing, site).text);
    }
    FOR_EACH_PLANNED(rule, plan) {
        if (!printing->wanted[rule->site] || !families_meet(rule->family, printing->table.family))
            continue;
        fprintf(printing->script, "-A %s", chain_at(printing, rule->site).text);
        print_rule(plan->attachment, rule, false, printing->script);
    }
    remove_unwanted(printing);
    for (enum site site = 0; site < GATE; site++) {
        if (printing->wanted[site] && !printing->has_jump[site])
            fprintf(printing->script, "-A %s -j %s\n", builtin_chains[sites[site].hook],
                    chain_at(printing, site).text);
    }
}

void print_for_iptables(const struct rule_plan *plan, const char *name, enum family family,
                        FILE *script)
{
    static char *const tables[] = {"mangle", "security"};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        struct text_buffer body;
        print_table(&(struct printing){
            plan, name, {plan->backend, family, tables[i]}, .script = text_buffer_open(&body)});
        if (*text_buffer_close(&body))
            fprintf(script, "*%s\n%sCOMMIT\n", tables[i], body.text);
        free(body.text);
    }
}
