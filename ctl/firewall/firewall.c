#include "ctl/firewall/firewall.h"

#include "common/live/queue_table.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/assess.h"
#include "ctl/firewall/firewall_plan.h"
#include "ctl/firewall/native_rules.h"
#include "ctl/firewall/nftables_plan.h"

const char *const backend_names[] = {"auto", "nft", "legacy", "nftables", NULL};
const char *const family_names[] = {"both", "ipv4", "ipv6", NULL};

static bool apply(const struct iptables *iptables, const char *script, bool dry_run,
                  struct error *error)
{
    if (*script && dry_run)
        printf("%s-restore --noflush <<EOF\n%sEOF\n", iptables->program, script);
    return !*script || dry_run || iptables_restore(iptables, script, error);
}

/* Closes the buffer. Prints each row once, since tables and families often say the same. */
static bool print_warnings(struct text_buffer *warnings)
{
    json_t *seen = json_object();
    for (char *rows = text_buffer_close(warnings), *row; (row = strsep(&rows, "\n")) && *row;) {
        make_printable(row);
        if (!json_object_get(seen, row))
            notice("warning: %s", row);
        json_object_set_new(seen, row, json_true());
    }
    bool any = json_object_size(seen) > 0;
    json_decref(seen);
    free(warnings->text);
    return any;
}

/* With nft the kernel is told directly, since iptables gives up at any rule it cannot read. */
static bool remove_from_set(const struct survey *survey, size_t set, const char *name, bool dry_run,
                            bool *found, struct error *error)
{
    const struct iptables *iptables = &all_iptables[set];
    bool ok = true;
    for (size_t t = 0; t < OUR_TABLE_COUNT; t++) {
        struct saved_table table = survey_table(survey, set, our_tables[t]);
        struct saved_table native = saved_rules_table(&survey->native[iptables->ipv6], table.name);
        struct text_buffer script;
        plan_detach(name, &table, text_buffer_open(&script));
        *found = *text_buffer_close(&script) || *found;
        if (iptables->legacy || (dry_run && !survey_is_hidden(survey, set, table.name)))
            ok = apply(iptables, script.text, dry_run, error) && ok;
        else
            ok = native_rules_remove(&native, iptables->ipv6, name, dry_run, error) && ok;
        free(script.text);
    }
    return ok;
}

static bool remove_own_tables(const struct survey *survey, const char *name, bool dry_run,
                              bool *found, struct error *error)
{
    bool ok = true;
    FOR_EACH_TABLE(table, &survey->native[0]) {
        if (!is_instance(table_owner(table), name))
            continue;
        *found = true;
        ok = native_rules_remove(table, false, name, dry_run, error) && ok;
    }
    return ok;
}

bool firewall_detach(const char *name, bool dry_run, bool *found, struct error *error)
{
    struct survey survey;
    bool ok = survey_take(&survey, error);
    for (size_t set = 0; set < IPTABLES_COUNT; set++)
        ok = remove_from_set(&survey, set, name, dry_run, found, error) && ok;
    ok = remove_own_tables(&survey, name, dry_run, found, error) && ok;
    survey_free(&survey);
    if (ok && !dry_run)
        daemons_tell_attachment(name, NULL, NULL, false);
    return ok;
}

struct attaching {
    struct attach_request request; /* with the back end chosen */
    struct survey survey;
    struct circumstances families[2];
    struct text_buffer warnings;
};

static bool uses_set(const struct attaching *attaching, size_t set)
{
    const struct iptables *iptables = &all_iptables[set];
    return attaching->request.backend == (iptables->legacy ? BACKEND_LEGACY : BACKEND_NFT) &&
           attaching->families[iptables->ipv6].is_taken;
}

/* Plans the set's rules, and applies them unless it only checks. */
static bool apply_set(struct attaching *attaching, size_t set, bool only_checks,
                      struct error *error)
{
    const struct iptables *iptables = &all_iptables[set];
    struct text_buffer script;
    bool ok = plan_attach(&attaching->request.attachment, &attaching->families[iptables->ipv6],
                          &attaching->survey.saved[set], text_buffer_open(&script),
                          attaching->warnings.stream, error) ||
              error_prefix(error, "%s", iptables->program);
    text_buffer_close(&script);
    ok = ok && (only_checks || apply(iptables, script.text, attaching->request.dry_run, error));
    free(script.text);
    return ok;
}

static bool can_use_set(struct attaching *attaching, size_t set, struct error *error)
{
    const struct survey *survey = &attaching->survey;
    for (size_t t = 0; t < OUR_TABLE_COUNT; t++) {
        if (survey_is_hidden(survey, set, our_tables[t]))
            return error_failure(error,
                                 "%s cannot read the table '%s', since rules that only nft can "
                                 "make stand in it or beside it; try --backend nftables or legacy",
                                 all_iptables[set].program, our_tables[t]);
    }
    if (survey->failures[set].exit_status && !attaching->request.dry_run) {
        *error = survey->failures[set];
        return false;
    }
    return apply_set(attaching, set, true, error);
}

/* After a failure, one table may have been changed already, so the rules are read again. */
static bool attach_set(struct attaching *attaching, size_t set, struct error *error)
{
    if (apply_set(attaching, set, false, error))
        return true;
    struct circumstances *circumstances = &attaching->families[all_iptables[set].ipv6];
    circumstances->lacking = find_lacking_matches(&attaching->request.attachment, circumstances,
                                                  &all_iptables[set], attaching->warnings.stream);
    if (circumstances->lacking) {
        survey_free(&attaching->survey);
        if (!survey_take(&attaching->survey, error))
            return false;
        if (apply_set(attaching, set, false, error))
            return true;
    }
    explain_refusal(attaching->request.attachment.name, &all_iptables[set], error);
    return false;
}

static bool attach_own_table(const struct attaching *attaching, struct error *error)
{
    const struct attach_request *request = &attaching->request;
    struct text_buffer script;
    plan_nftables(&request->attachment, attaching->families, text_buffer_open(&script));
    text_buffer_close(&script);
    if (request->dry_run)
        printf("nft -f - <<'EOF'\n%sEOF\n", script.text);
    bool ok = request->dry_run || nftables_apply(script.text, error);
    free(script.text);
    return ok;
}

/* An earlier attachment in another back end or family goes, or packets would be shaped twice. */
static bool change_all(struct attaching *attaching, struct error *error)
{
    const struct attach_request *request = &attaching->request;
    const char *name = request->attachment.name;
    bool found = false;
    bool ok = request->backend == BACKEND_NFTABLES
                  ? attach_own_table(attaching, error)
                  : remove_own_tables(&attaching->survey, name, request->dry_run, &found, error);
    for (size_t set = 0; ok && set < IPTABLES_COUNT; set++)
        ok = uses_set(attaching, set)
                 ? attach_set(attaching, set, error)
                 : remove_from_set(&attaching->survey, set, name, request->dry_run, &found, error);

    /* Half an attachment would shape some packets and not others, so a failure leaves none. */
    struct error ignored;
    if (!ok && firewall_detach(name, false, &found, &ignored))
        error_append(error, "; '%s' is not attached now", name);
    return ok;
}

bool firewall_attach(const struct attach_request *request, struct error *error)
{
    struct attaching attaching = {*request};
    if (request->backend == BACKEND_AUTO)
        attaching.request.backend = iptables_default_backend();
    FILE *warnings = text_buffer_open(&attaching.warnings);
    bool ok = survey_take(&attaching.survey, error);
    if (!ok && request->dry_run) {
        fprintf(warnings, "planning as if there were no rules yet: %s\n", error->text);
        ok = true;
    }
    ok = ok && assess(&attaching.request, &attaching.survey, attaching.families, warnings, error);
    for (size_t set = 0; ok && set < IPTABLES_COUNT; set++)
        ok = !uses_set(&attaching, set) || can_use_set(&attaching, set, error);
    ok = ok && change_all(&attaching, error);
    const struct attachment *made = &attaching.request.attachment;
    if (ok && !request->dry_run)
        daemons_tell_attachment(made->name, made->in, made->out, made->forwarded_only);
    print_warnings(&attaching.warnings);
    survey_free(&attaching.survey);
    return ok;
}

static void warn_of_tracking(const char *instance, FILE *warnings)
{
    fprintf(warnings,
            "connections are tracked, and the rules of '%s' make no allowance for new flows, which "
            "may lose their first packets; attach it again to cure that\n",
            instance);
}

static void describe_set(const struct survey *survey, size_t set, FILE *warnings)
{
    struct saved_table tables[OUR_TABLE_COUNT];
    for (size_t t = 0; t < OUR_TABLE_COUNT; t++)
        tables[t] = survey_table(survey, set, our_tables[t]);
    describe_attachments(tables, all_iptables[set].program, instance_has_shaper, stdout, warnings);
    if (!survey->tracks_connections[all_iptables[set].ipv6])
        return;
    /* Every node and shaper has a chain for forwarded packets in `security`. */
    FOR_EACH_ROW(row, &tables[1]) {
        const char *instance = chain_owner(row->chain);
        if (row->is_rule || !instance || !starts_with(row->chain, chain_prefixes[FORWARDED]))
            continue;
        struct short_text gate = formatted(NEW_FLOW_CHAIN "%s", instance);
        if (!has_chain(&tables[0], gate.text) && !has_chain(&tables[1], gate.text))
            warn_of_tracking(instance, warnings);
    }
}

static void describe_own_table(const struct survey *survey, const struct saved_table *table,
                               FILE *warnings)
{
    const char *instance = table_owner(table);
    bool holds = false;
    bool has_gate = false;
    FOR_EACH_ROW(row, table) {
        bool is_marker = strstr(row->chain, "_marker") != NULL;
        has_gate = has_gate || rule_after(row, "-m conntrack");
        if (!rule_after(row, "-j NFQUEUE"))
            continue;
        const char *node = instance_has_shaper(instance) ? "shaper" : "resnode";
        printf(RULE_FORMAT, instance, is_marker ? "marker" : node, "nftables", table->name,
               row->chain, row->rest);
        holds = holds || !is_marker;
    }
    if (holds && !has_gate && (survey->tracks_connections[0] || survey->tracks_connections[1]))
        warn_of_tracking(instance, warnings);
}

bool firewall_describe(struct error *error)
{
    struct survey survey;
    struct text_buffer warnings;
    text_buffer_open(&warnings);
    bool ok = survey_take(&survey, error);
    for (size_t set = 0; set < IPTABLES_COUNT; set++)
        describe_set(&survey, set, warnings.stream);
    FOR_EACH_TABLE(table, &survey.native[0]) {
        if (table_owner(table))
            describe_own_table(&survey, table, warnings.stream);
    }
    fflush(stdout);
    if (print_warnings(&warnings) && ok)
        ok = error_failure(error, "the firewall has changed since the rules were made");
    survey_free(&survey);
    return ok;
}

bool firewall_find_free_queues(unsigned from, unsigned count, struct queue_range *found,
                               struct error *error)
{
    struct survey survey;
    struct queue_table table;
    queue_table_open(&table);
    bool ok = survey_take(&survey, error);
    *found = (struct queue_range){from, 0};
    for (unsigned number = from; ok && found->count < count; number++) {
        bool used = queue_table_read(&table, number, &(struct queue_row){0}) ||
                    (number <= UINT16_MAX && survey.names_queue[number]);
        *found = used ? (struct queue_range){number + 1, 0}
                      : (struct queue_range){found->first, found->count + 1};
        ok = number <= UINT16_MAX || error_failure(error, "no queue from %u on is free", from);
    }
    queue_table_close(&table);
    survey_free(&survey);
    return ok;
}
