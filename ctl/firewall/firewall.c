#include "ctl/firewall/firewall.h"

#include "common/live/queue_table.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/assess.h"
#include "ctl/firewall/audit.h"
#include "ctl/firewall/bridges.h"
#include "ctl/firewall/kernel_rules.h"
#include "ctl/firewall/printers.h"
#include "ctl/firewall/tools.h"

const char *const backend_names[] = {"auto", "nft", "legacy", "nftables", NULL};
const char *const family_names[] = {"both", "ipv4", "ipv6", NULL};

/* Closes the buffer. Prints each row once, since tables and directions often say the same. */
static void print_warnings(struct text_buffer *warnings)
{
    static json_t *seen;
    seen = seen ? seen : json_object();
    for (char *rows = text_buffer_close(warnings), *row; (row = strsep(&rows, "\n")) && *row;) {
        make_printable(row);
        if (!json_object_get(seen, row))
            notice("%s%s", starts_with(row, NOTE) ? "" : "warning: ", row);
        json_object_set_new(seen, row, json_true());
    }
    free(warnings->text);
}

/* Carries out the plan for one family of iptables, or for both in nftables. */
static bool apply(const struct rule_plan *plan, const char *name, enum family family, bool dry_run,
                  struct error *error)
{
    struct text_buffer script;
    if (plan->backend == BACKEND_NFTABLES)
        print_for_nftables(plan, text_buffer_open(&script));
    else
        print_for_iptables(plan, name, family, text_buffer_open(&script));
    bool ok = tool_run(plan->backend, family, text_buffer_close(&script),
                       dry_run ? EFFECT_PRINT : EFFECT_APPLY, error);
    free(script.text);
    return ok;
}

/* iptables-nft gives up at any rule that it cannot read, so nft is asked first if there is one. */
static bool remove_from(const struct ruleset *ruleset, const char *name, enum backend backend,
                        bool dry_run, struct error *error)
{
    bool ok = false;
    if (backend == BACKEND_NFTABLES || (backend == BACKEND_NFT && ruleset->has_native)) {
        struct text_buffer script;
        print_removal_for_nft(ruleset, name, backend, text_buffer_open(&script));
        ok = tool_run(BACKEND_NFTABLES, FAMILY_BOTH, text_buffer_close(&script),
                      dry_run ? EFFECT_PRINT : EFFECT_APPLY, error);
        free(script.text);
    }
    if (ok || backend == BACKEND_NFTABLES)
        return ok;
    struct rule_plan none = {.backend = backend, .ruleset = ruleset};
    ok = apply(&none, name, FAMILY_IPV4, dry_run, error);
    return (apply(&none, name, FAMILY_IPV6, dry_run, error) && ok) ||
           error_append(error,
                        "; if a rule of yours jumps to a chain of ppv, remove that rule first");
}

/* From every back end but `spared`. */
static bool remove_rules(const struct ruleset *ruleset, const char *name, enum backend spared,
                         bool dry_run, struct error *error)
{
    bool ok = true;
    for (enum backend backend = BACKEND_NFT; backend <= BACKEND_NFTABLES; backend++)
        ok = (backend == spared || remove_from(ruleset, name, backend, dry_run, error)) && ok;
    return ok;
}

bool firewall_detach(const char *name, bool dry_run, bool *found, struct error *error)
{
    struct ruleset ruleset;
    bool ok = ruleset_read(&ruleset, error);
    FOR_EACH_CHAIN(chain, &ruleset)
        *found |= is_instance(chain_owner(chain), name);
    ok = remove_rules(&ruleset, name, BACKEND_AUTO, dry_run, error) && ok;
    ruleset_free(&ruleset);
    if (ok && !dry_run) {
        audit_forget(name);
        bridges_restore();
        daemons_tell_attachment(name, json_object());
    }
    return ok;
}

/*
 * If the kernel lacks something that can be done without, all begins anew from the rules as they
 * are then. An earlier attachment in another back end goes last, so that no packet is unshaped.
 */
static bool carry_out(struct rule_plan *plan, struct ruleset *ruleset, bool dry_run, FILE *warnings,
                      struct error *error)
{
    const char *name = plan->attachment->name;
    enum family last = plan->backend == BACKEND_NFTABLES ? FAMILY_IPV4 : FAMILY_IPV6;
    for (enum family family = FAMILY_IPV4; family <= last;) {
        if (apply(plan, name, family, dry_run, error)) {
            family++;
            continue;
        }
        if (!find_lacking_tests(plan, family, warnings)) {
            explain_refusal(plan, family, error);
            return false;
        }
        ruleset_free(ruleset);
        if (!ruleset_read(ruleset, error))
            return false;
        plan_rules(plan);
        family = FAMILY_IPV4;
    }
    return remove_rules(ruleset, name, plan->backend, dry_run, error) &&
           (dry_run || !*plan->interfaces.bridge || bridges_switch_on(plan, warnings, error));
}

static void tell_daemons(const struct rule_plan *plan)
{
    const struct attachment *attachment = plan->attachment;
    json_t *tunnels = json_array();
    FOR_EACH(tunnel, plan->tunnels.items, plan->tunnels.count)
        json_array_append_new(tunnels,
                              json_pack("[ii]", tunnel->cost.index, tunnel->cost.overhead));
    daemons_tell_attachment(attachment->name,
                            json_pack("{ss* ss* sb so}", "in", attachment->in, "out",
                                      attachment->out, "forwarded_only", attachment->forwarded_only,
                                      "tunnels", tunnels));
}

/* The rules are read anew after each removal, and so searched from the start. */
static bool remove_strays(const char *name, struct ruleset *ruleset, struct error *error)
{
    for (size_t i = 0; i < ruleset->count;) {
        const struct chain *chain = &ruleset->chains[i++];
        if (!audit_is_stray(chain, name))
            continue;
        notice("removing the restored rules of '%s', which feed the queue of '%s'",
               chain_owner(chain), name);
        bool ok = remove_rules(ruleset, chain_owner(chain), BACKEND_AUTO, false, error);
        ruleset_free(ruleset);
        if (!ok || !ruleset_read(ruleset, error))
            return false;
        i = 0;
    }
    return true;
}

bool firewall_attach(const struct attach_request *request, struct error *error)
{
    const struct attachment *attachment = &request->attachment;
    struct ruleset ruleset;
    struct rule_plan plan = {attachment, request->backend, request->family, &ruleset};
    struct text_buffer buffer;
    struct error other;
    FILE *warnings = text_buffer_open(&buffer);
    bool ok = ruleset_read(&ruleset, error) &&
              (request->dry_run || remove_strays(attachment->name, &ruleset, error));
    if (!ok && request->dry_run)
        fprintf(warnings, "planning as if there were no rules yet: %s\n", error->text);
    ok = (ok || request->dry_run) && assess(&plan, request->force, warnings, error);
    if (ok && !carry_out(&plan, &ruleset, request->dry_run, warnings, error)) {
        /* Half an attachment would shape some packets and not others. */
        if (firewall_detach(attachment->name, false, &(bool){false}, &other))
            error_append(error, "; '%s' is not attached now", attachment->name);
        ok = false;
    }
    if (ok && !request->dry_run) {
        if (!audit_remember(&plan, request->backend == BACKEND_AUTO, &other))
            fprintf(warnings, "missing rules will not be noticed: %s\n", other.text);
        bridges_restore();
        tell_daemons(&plan);
    }
    print_warnings(&buffer);
    free(plan.rules);
    ruleset_free(&ruleset);
    return ok;
}

/* In iptables, every marker has the first site for forwarded packets. */
static const char *daemon_at(const struct ruleset *ruleset, const char *name, unsigned queue)
{
    bool is_marker = false;
    FOR_ALL_RULES(chain, rule, ruleset) {
        if (rule->queues.count > 0 && rule->queues.first == queue &&
            equal(chain_owner(chain), name))
            is_marker |= chain->backend == BACKEND_NFTABLES
                             ? strstr(chain->name, "_marker") != NULL
                             : equal(chain->table, sites[FORWARD_EARLY].table) &&
                                   starts_with(chain->name, sites[FORWARD_EARLY].prefix);
    }
    return instance_has_shaper(name) ? "shaper" : is_marker ? "marker" : "resnode";
}

/* By its first rule that queues, in the words of iptables. */
static void describe_chain(const struct ruleset *ruleset, const struct chain *chain)
{
    const char *name = chain_owner(chain);
    FOR_EACH_RULE(rule, chain) {
        const struct chain *base = name && rule->queues.count ? base_of(ruleset, chain) : NULL;
        if (!base || base->hook == NO_HOOK)
            continue;
        printf(
            "%-12s %-8s %-16s %-8s %-11s", name, daemon_at(ruleset, name, rule->queues.first),
            tool_name(chain->backend, chain->family),
            formatted("%s%s", chain->backend == BACKEND_NFTABLES ? "inet/" : "", chain->table).text,
            base->name);
        print_rule(&(struct attachment){name, rule->in, rule->out, .no_bypass = !rule->bypasses},
                   &(struct planned_rule){.tests = (*rule->in ? BIT(IF_IN) : 0) |
                                                   (*rule->out ? BIT(IF_OUT) : 0),
                                          .action = QUEUE,
                                          .queues = rule->queues},
                   false, stdout);
        return;
    }
}

bool firewall_describe(struct error *error)
{
    struct ruleset ruleset;
    bool ok = ruleset_read(&ruleset, error);
    FOR_EACH_CHAIN(chain, &ruleset)
        describe_chain(&ruleset, chain);
    fflush(stdout);
    json_t *faults = ok ? audit_faults(&ruleset) : NULL, *text = NULL;
    const char *name = NULL;
    json_object_foreach(faults, name, text) {
        if (json_is_null(text))
            continue;
        notice("warning: %s: %s", name, json_string_value(text));
        ok = error_failure(error, "the firewall has changed since the rules were made");
    }
    json_decref(faults);
    ruleset_free(&ruleset);
    return ok;
}

json_t *firewall_faults(void)
{
    struct ruleset ruleset;
    json_t *faults = ruleset_read(&ruleset, &(struct error){0}) ? audit_faults(&ruleset) : NULL;
    ruleset_free(&ruleset);
    return faults;
}

bool firewall_stands(const char *name)
{
    json_t *faults = firewall_faults();
    bool stands = json_is_null(json_object_get(faults, name));
    json_decref(faults);
    return stands;
}

bool firewall_find_free_queues(unsigned from, unsigned count, struct queue_range *found,
                               struct error *error)
{
    struct ruleset ruleset;
    struct queue_table table;
    queue_table_open(&table);
    bool ok = ruleset_read(&ruleset, error);
    *found = (struct queue_range){from, 0};
    for (unsigned number = from; ok && found->count < count; number++) {
        bool used = queue_table_read(&table, number, &(struct queue_row){0});
        FOR_ALL_RULES(chain, rule, &ruleset)
            used |= queue_ranges_overlap(rule->queues, (struct queue_range){number, 1});
        *found = used ? (struct queue_range){number + 1, 0}
                      : (struct queue_range){found->first, found->count + 1};
        ok = number <= UINT16_MAX || error_failure(error, "no queue from %u on is free", from);
    }
    queue_table_close(&table);
    ruleset_free(&ruleset);
    return ok;
}
