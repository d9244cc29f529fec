#include "ctl/firewall/assess.h"

#include "common/text/units.h"
#include "ctl/firewall/bridges.h"
#include "ctl/firewall/clashes.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/printers.h"
#include "ctl/firewall/routes.h"
#include "ctl/firewall/tools.h"
#include "ctl/firewall/tunnels.h"

/* Has the kernel look at a rule, in a chain that no packet reaches and that does not stay. */
static bool kernel_takes(const struct rule_plan *plan, enum family family, const char *table,
                         struct planned_rule rule)
{
    struct text_buffer script;
    struct short_text chain = formatted(PROBE_CHAIN "%s", plan->attachment->name);
    bool native = plan->backend == BACKEND_NFTABLES;
    FILE *stream = text_buffer_open(&script);
    if (native) {
        fputs("table inet ppv_probe {\nset ipv4_sources_0 { type ipv4_addr; flags dynamic; }\n"
              "chain probe {\n",
              stream);
        rule.family = FAMILY_IPV4;
        rule.size_class = 0;
        print_rule(plan->attachment, &rule, true, stream);
        fputs("}\n}\n", stream);
    } else {
        fprintf(stream, "*%s\n:%s - [0:0]\n-A %s", table, chain.text, chain.text);
        print_rule(plan->attachment, &rule, false, stream);
        fprintf(stream, "COMMIT\n*%s\n-F %s\n-X %s\nCOMMIT\n", table, chain.text, chain.text);
    }
    bool takes = tool_run(plan->backend, family, text_buffer_close(&script),
                          native ? EFFECT_CHECK : EFFECT_APPLY, &(struct error){0});
    free(script.text);
    return takes;
}

static bool can_queue(const struct rule_plan *plan, enum family family)
{
    return kernel_takes(
        plan, family, "mangle",
        (struct planned_rule){.tests = BIT(IF_FROM_HERE), .action = QUEUE, .queues = {0, 1}});
}

bool find_lacking_tests(struct rule_plan *plan, enum family family, FILE *warnings)
{
    uint32_t before = plan->lacking;
    if (!kernel_takes(plan, family, "mangle", (struct planned_rule){0}))
        return false;
    for (enum test test = 0; test < TEST_COUNT; test++) {
        const char *module = wordings[test].module[plan->backend == BACKEND_NFTABLES];
        struct planned_rule sample = {0};
        FOR_EACH_PLANNED(rule, plan)
            sample = rule->tests & BIT(test) ? *rule : sample;
        sample.tests &= BIT(test);
        sample.action = RETURN;
        if (!module || !sample.tests || kernel_takes(plan, family, "mangle", sample))
            continue;
        plan->lacking |= sample.tests;
        fprintf(warnings, "without the kernel's %s, %s\n", module, wordings[test].loss);
    }
    return plan->lacking != before;
}

void explain_refusal(const struct rule_plan *plan, enum family family, struct error *error)
{
    if (error->system_error || !tool_is_permitted(plan->backend))
        return; /* as the error says already */
    if (!kernel_takes(plan, family, "mangle", (struct planned_rule){0}) ||
        !kernel_takes(plan, family, "security", (struct planned_rule){0}))
        error_append(error, "; try another --backend or --family");
    else if (!can_queue(plan, family))
        error_prefix(error, "the kernel needs the modules %s",
                     plan->backend == BACKEND_NFTABLES ? "nft_queue and nft_fib_inet"
                                                       : "xt_NFQUEUE and xt_addrtype");
}

/*
 * nft prints the rules of iptables-nft in a form that it may be unable to load, and then loads none
 * of a saved ruleset. So beside native rules ours are native too, or else where nft does not look.
 */
static enum backend choose_backend(struct rule_plan trial)
{
    trial.backend = BACKEND_NFTABLES;
    if (trial.ruleset->has_native && !*trial.interfaces.bridge && can_queue(&trial, FAMILY_BOTH))
        return BACKEND_NFTABLES;
    if (trial.ruleset->has_native &&
        tool_run(BACKEND_LEGACY, trial.family, "*security\n-N ppv\nCOMMIT\n", EFFECT_CHECK,
                 &(struct error){0}))
        return BACKEND_LEGACY;
    bool is_used[BACKEND_NFTABLES + 1] = {0};
    FOR_ALL_RULES(chain, rule, trial.ruleset)
        is_used[chain->backend] |= !rule_owner(chain, rule) && !rule->is_native;
    if (is_used[BACKEND_NFT] == is_used[BACKEND_LEGACY])
        return iptables_default_backend();
    return is_used[BACKEND_NFT] ? BACKEND_NFT : BACKEND_LEGACY;
}

static bool check_vrf(const struct rule_plan *plan, FILE *warnings, struct error *error)
{
    const struct attachment *attachment = plan->attachment;
    if (!plan->interfaces.in_vrf || plan->backend == BACKEND_NFTABLES)
        return true;
    if (!attachment_takes_own(attachment) ||
        (attachment->marker_queue.count > 0 && attachment->resnode_queue.count > 0))
        return error_usage(error,
                           "'%s' is in a VRF, where iptables can lead only all that arrives to one "
                           "daemon; use --backend nftables, or give the VRF",
                           attachment->in);
    if (ruleset_tracks(plan->ruleset, plan->family))
        fprintf(warnings,
                "'%s' is in a VRF, so the policy sees the addresses from before any NAT; "
                "--backend nftables has no such limit\n",
                attachment->in);
    return true;
}

static bool check_site(const struct rule_plan *plan, enum site site, FILE *warnings,
                       struct error *error)
{
    FOR_EACH_CHAIN(chain, plan->ruleset) {
        const char *tool = tool_name(chain->backend, chain->family);
        bool is_ours = is_site(plan, site, chain);
        if (is_ours && chain->drops)
            return error_failure(error,
                                 "%s: %s %s drops by default, and queued packets would escape "
                                 "that; move the filtering to the filter table",
                                 tool, chain->table, chain->name);
        FOR_EACH_RULE(rule, chain) {
            if (rule->is_native && chain->backend == BACKEND_NFT && plan->backend == BACKEND_NFT &&
                families_meet(chain->family, plan->family) &&
                equal(chain->table, sites[site].table))
                return error_failure(error,
                                     "%s cannot keep the table '%s', which has rules of nft's; "
                                     "try --backend nftables or legacy",
                                     tool, chain->table);
            if (is_ours && rule->lets_go)
                fprintf(warnings, "packets that this rule takes will not reach ppv: %s\n",
                        quote_rule(chain, rule).text);
        }
    }
    const char *rival = rival_at(plan, site);
    if (rival)
        fprintf(warnings, "packets that '%s' takes too will pass only one of the two %s\n", rival,
                plan->has_marker[site] ? "markers" : "instances");
    return true;
}

/* Only a marker in OUTPUT has that effect, and on IPv6 only by another mark. */
static bool is_routed_anew(const struct rule_plan *plan, enum family family)
{
    const struct attachment *attachment = plan->attachment;
    return attachment->marker_queue.count > 0 && plan->backend != BACKEND_NFTABLES &&
           attachment->out && attachment_takes_own(attachment) &&
           families_meet(family, plan->family) &&
           (family == FAMILY_IPV4 || attachment_mark_bits(attachment));
}

static bool judge_clash(const struct attachment *attachment, const char *clash, bool refuses,
                        const char *proviso, FILE *warnings, struct error *error)
{
    if (*clash && refuses && !*proviso && attachment->carrier_known)
        return error_usage(error,
                           "%s, and change what it does; use ppv-shaper, which writes nothing, or "
                           "another --carrier%s. --force attaches all the same",
                           clash, attachment_mark_bits(attachment) ? " or --mark-mask" : "");
    if (*clash)
        fprintf(warnings, "%s%s%s\n", clash, proviso,
                attachment->carrier_known ? "" : "; the marker's carrier is not known");
    return true;
}

static bool check_routes(const struct rule_plan *plan, enum family family, bool force,
                         FILE *warnings, struct error *error)
{
    const struct detours *detours = &plan->detours[family];
    if (plan->attachment->resnode_queue.count > 0 && (detours->all || detours->all_datagrams))
        fprintf(warnings,
                "marking could send this machine's own %s out by another route, so they reach the "
                "node unmarked; ppv-shaper and --backend nftables have no such limit\n",
                detours->all ? "packets" : "datagrams");
    return !families_meet(family, plan->family) ||
           judge_clash(
               plan->attachment, routes_find_clash(plan->attachment, family).text, !force,
               is_routed_anew(plan, family) ? "" : " if a tunnel hands them on to its own packets",
               warnings, error);
}

static void warn_of_firewall(const struct rule_plan *plan, FILE *warnings)
{
    if (plan->backend == BACKEND_NFT && plan->ruleset->has_native)
        fputs("nft may be unable to load a ruleset that it saves with these rules in it; save it "
              "while they are detached, or use --backend nftables or legacy\n",
              warnings);
    if (plan->attachment->rate_bps == 0 && attachment_link_queue(plan->attachment).count > 0 &&
        ruleset_tracks(plan->ruleset, plan->family))
        fprintf(warnings,
                "new flows get the allowance of a link of %s; give --rate, or attach again once "
                "the daemons run\n",
                format_rate(ASSUMED_RATE_BPS).text);
    FOR_ALL_RULES(chain, rule, plan->ruleset) {
        if (rule->offloads && families_meet(chain->family, plan->family))
            fputs("flows that a flowtable offloads will not reach ppv; remove the rule that "
                  "offloads them\n",
                  warnings);
    }
}

bool assess(struct rule_plan *plan, bool force, FILE *warnings, struct error *error)
{
    const struct attachment *attachment = plan->attachment;
    if ((attachment->in && !interface_check(attachment->in, warnings, error)) ||
        (attachment->out && !interface_check(attachment->out, warnings, error)))
        return false;
    plan->interfaces = interfaces_read(attachment->in, attachment->out);
    if (plan->backend == BACKEND_AUTO)
        plan->backend = choose_backend(*plan);
    if (*plan->interfaces.bridge && !bridges_check(plan, warnings, error))
        return false;
    if (!*plan->interfaces.bridge)
        plan->tunnels = tunnels_find(attachment, plan->ruleset, warnings);
    for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++) {
        if (is_routed_anew(plan, family))
            plan->detours[family] = routes_find_detours(attachment, family);
    }
    plan_rules(plan);
    warn_of_firewall(plan, warnings);
    bool ok = check_vrf(plan, warnings, error) &&
              judge_clash(attachment, find_clash(plan).text, !force, "", warnings, error) &&
              check_routes(plan, FAMILY_IPV4, force, warnings, error) &&
              check_routes(plan, FAMILY_IPV6, force, warnings, error);
    FOR_EACH_PLANNED(rule, plan) {
        if (rule->action == QUEUE)
            ok = ok && check_site(plan, rule->site, warnings, error);
    }
    return ok;
}
