#include "ctl/firewall/bridges.h"

#include "ctl/cli/files.h"
#include "ctl/client/run_folder.h"
#include "ctl/firewall/kernel_rules.h"

static const char *const switches[] = {"call-iptables", "call-ip6tables", "filter-vlan-tagged",
                                       "filter-pppoe-tagged"};

static struct short_text switch_name(size_t index)
{
    return formatted("bridge/bridge-nf-%s", switches[index]);
}

bool bridges_show_all(void)
{
    bool all = true;
    for (size_t i = 0; i < COUNT_OF(switches); i++)
        all = all && sysctl_is_on(switch_name(i).text);
    return all;
}

static bool drops_bridged(const struct rule_plan *plan, const struct chain *base)
{
    const struct rule *last = NULL;
    FOR_ALL_RULES(chain, rule, plan->ruleset) {
        if (!share_table(chain, base) || rule_owner(chain, rule))
            continue;
        if (rule->lets_go && (rule->names_port || equal(rule->in, plan->interfaces.bridge)))
            return false;
        last = chain == base ? rule : last;
    }
    return base->drops || (last && last->drops && !*last->in && !*last->out);
}

bool bridges_check(const struct rule_plan *plan, FILE *warnings, struct error *error)
{
    if (plan->backend == BACKEND_NFTABLES)
        return error_usage(error, "only iptables can tell the ports of a bridge apart; install it, "
                                  "and leave --backend out");
    bool begins = !bridges_show_all();
    FOR_EACH_CHAIN(chain, plan->ruleset) {
        if (chain->hook == NF_INET_FORWARD && drops_bridged(plan, chain)) {
            error_failure(error,
                          "bridged frames %s your firewall, where %s %s drops by default; let them "
                          "pass, with '-m physdev --physdev-is-bridged -j ACCEPT' or nft's "
                          "'iifname %s accept'",
                          begins ? "would meet" : "meet", chain->table, chain->name,
                          plan->interfaces.bridge);
            if (begins)
                return false;
            fprintf(warnings, "%s\n", error->text);
        }
        FOR_EACH_RULE(rule, chain) {
            if (begins && !rule_owner(chain, rule))
                fputs("br_netfilter now shows the frames of every bridge to your firewall's rules, "
                      "its NAT and its connection tracking\n",
                      warnings);
        }
    }
    fputs(NOTE "frames with two VLAN tags, MPLS, and what a switch chip forwards are not seen\n",
          warnings);
    return true;
}

/* The module comes with some switches on, which then count as our doing. */
bool bridges_switch_on(const struct rule_plan *plan, FILE *warnings, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        struct short_text name = switch_name(i);
        bool is_on = sysctl_is_on(name.text);
        if (is_on && plan->interfaces.bridges_filter)
            continue;
        if (!run_folder_make(error) ||
            !file_replace(namespace_path(switches[i], "off").text, "", error))
            return false;
        if (!is_on && !sysctl_set(name.text, true, error) && i == 0)
            return error_prefix(error, "a bridge's port needs the module br_netfilter");
        if (!sysctl_is_on(name.text))
            fprintf(warnings, "some bridged frames are not seen: %s\n", error->text);
    }
    return true;
}

static bool is_needed(void)
{
    struct ruleset ruleset;
    bool needed = !ruleset_read(&ruleset, &(struct error){0});
    FOR_ALL_RULES(chain, rule, &ruleset)
        needed |= chain_owner(chain) && rule->names_port && rule->queues.count > 0;
    ruleset_free(&ruleset);
    return needed;
}

void bridges_restore(void)
{
    struct error error;
    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        struct short_text note = namespace_path(switches[i], "off"), name = switch_name(i);
        if (!file_exists(note.text) || is_needed())
            continue;
        if ((sysctl_is_on(name.text) && !sysctl_set(name.text, false, &error)) ||
            !file_remove(note.text, &error))
            notice("warning: %s", error.text);
    }
}
