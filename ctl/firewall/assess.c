#include "ctl/firewall/assess.h"

#include "common/text/units.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/firewall/clashes.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/new_flows.h"
#include "ctl/firewall/routes.h"

#define NEW_FLOWS_SUFFER "a new flow may lose its first packets, or leave from several NAT ports"

/* Only a marker in OUTPUT has that effect, and on IPv6 only by another mark. */
static bool is_routed_anew(const struct attach_request *request, bool ipv6)
{
    const struct attachment *attachment = &request->attachment;
    return attachment->marker_queue.count > 0 && request->backend != BACKEND_NFTABLES &&
           attachment_takes(attachment, FROM_BOX) && (!ipv6 || attachment_writes_mark(attachment));
}

/* The kernel's own account of a rule is vaguer, so it is asked only if iptables knows of none. */
static void find_firewall_clashes(const struct attach_request *request, const struct survey *survey,
                                  bool ipv6, FILE *clashes)
{
    bool in_nftables = request->backend == BACKEND_NFTABLES;
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        if (all_iptables[i].ipv6 == ipv6)
            find_clashes(&request->attachment, in_nftables, &survey->saved[i], clashes);
    }
    if (ftell(clashes) == 0)
        find_clashes(&request->attachment, in_nftables, &survey->native[ipv6], clashes);
}

/* Takes over the rows, of which the first is told. */
static bool judge_clashes(const struct attach_request *request, char *rows, const char *proviso,
                          FILE *warnings, struct error *error)
{
    const struct attachment *attachment = &request->attachment;
    int length = (int)MIN(strcspn(rows, "\n"), 600);
    bool ok = length == 0 || request->force || proviso || !attachment->carrier_known;
    if (!ok)
        error_usage(error,
                    "%.*s, and change what it does; use ppv-shaper, which writes nothing, or "
                    "another --carrier%s. --force attaches all the same",
                    length, rows, attachment_writes_mark(attachment) ? " or --mark-mask" : "");
    else if (length > 0)
        fprintf(warnings, "%.*s%s%s\n", length, rows, proviso ? proviso : "",
                attachment->carrier_known ? "" : "; the marker's carrier is not known");
    free(rows);
    return ok;
}

static bool check_clashes(const struct attach_request *request, const struct survey *survey,
                          bool ipv6, FILE *warnings, struct error *error)
{
    const struct attachment *attachment = &request->attachment;
    struct text_buffer rows;
    find_firewall_clashes(request, survey, ipv6, text_buffer_open(&rows));
    if (!judge_clashes(request, text_buffer_close(&rows), NULL, warnings, error))
        return false;
    const char *proviso =
        is_routed_anew(request, ipv6) ? NULL : " if a tunnel hands them on to its own packets";
    routes_find_clashes(attachment, ipv6, text_buffer_open(&rows));
    return judge_clashes(request, text_buffer_close(&rows), proviso, warnings, error);
}

static void warn_of(const struct attach_request *request, const struct survey *survey,
                    const struct circumstances *circumstances, FILE *warnings)
{
    const struct attachment *attachment = &request->attachment;
    const struct detours *detours = &circumstances->detours;
    if (attachment->resnode_queue.count > 0 && (detours->all || detours->all_datagrams))
        fprintf(warnings,
                "marking could send this machine's own %s out by another route, so they reach the "
                "node unmarked; ppv-shaper and --backend nftables have no such limit\n",
                detours->all ? "packets" : "datagrams");
    if (attachment->rate_bps == 0 && new_flow_gate(attachment, circumstances) != GATE_NONE)
        fprintf(warnings,
                "new flows get the allowance of a link of %s; give --rate, or attach again once "
                "the daemons run\n",
                format_rate(ASSUMED_RATE_BPS).text);
    if (survey->offloads_flows[circumstances->ipv6])
        fputs("flows that a flowtable offloads will not reach ppv; remove the rule that offloads "
              "them\n",
              warnings);
}

bool assess(const struct attach_request *request, const struct survey *survey,
            struct circumstances families[2], FILE *warnings, struct error *error)
{
    const struct attachment *attachment = &request->attachment;
    struct circumstances taken = {.is_taken = true};
    bool ok = interfaces_assess(attachment, &taken, warnings, error);
    for (int ipv6 = 0; ok && ipv6 <= 1; ipv6++) {
        if (request->family == (ipv6 ? FAMILY_IPV4 : FAMILY_IPV6))
            continue;
        struct circumstances *circumstances = &families[ipv6];
        *circumstances = taken;
        circumstances->ipv6 = ipv6;
        circumstances->tracks_connections = survey->tracks_connections[ipv6];
        if (is_routed_anew(request, ipv6))
            circumstances->detours = routes_find_detours(attachment, ipv6);
        warn_of(request, survey, circumstances, warnings);
        ok = check_clashes(request, survey, ipv6, warnings, error);
    }
    return ok;
}

/* The chain is never jumped to. */
static bool accepts(const struct iptables *iptables, const char *table, const char *instance,
                    const char *rule)
{
    struct error ignored;
    struct short_text chain = formatted(PROBE_CHAIN "%s", instance);
    struct short_text add =
        formatted("*%s\n:%s - [0:0]\n-A %s %s\nCOMMIT\n", table, chain.text, chain.text, rule);
    struct short_text undo =
        formatted("*%s\n-F %s\n-X %s\nCOMMIT\n", table, chain.text, chain.text);
    if (!iptables_restore(iptables, add.text, &ignored))
        return false;
    iptables_restore(iptables, undo.text, &ignored);
    return true;
}

void explain_refusal(const char *instance, const struct iptables *iptables, struct error *error)
{
    if (error->system_error || !iptables_is_permitted(iptables))
        return; /* as the error says already */
    if (!accepts(iptables, "mangle", instance, "-j RETURN") ||
        !accepts(iptables, "security", instance, "-j RETURN"))
        error_append(error, TRY_ANOTHER_SET);
    else if (!accepts(iptables, "mangle", instance, "-m addrtype --src-type LOCAL -j NFQUEUE"))
        error_append(error, "; the kernel needs the modules xt_NFQUEUE and xt_addrtype");
}

unsigned find_lacking_matches(const struct attachment *attachment,
                              const struct circumstances *circumstances,
                              const struct iptables *iptables, FILE *warnings)
{
    bool allows = has_allowance(attachment, circumstances);
    enum new_flow_gate gate = new_flow_gate(attachment, circumstances);
    const struct {
        enum optional_match bit;
        bool used;
        const char *name, *options, *loss;
    } matches[] = {
        {MATCH_PHYSDEV, circumstances->may_be_bridge && circumstances->bridges_filter, "physdev",
         "--physdev-is-bridged", "bridged and routed packets may be taken for each other"},
        {MATCH_CONNTRACK, allows, "conntrack", "--ctstatus CONFIRMED", NEW_FLOWS_SUFFER},
        {MATCH_HASHLIMIT, allows, "hashlimit", "--hashlimit-upto 1/second --hashlimit-name ppv",
         NEW_FLOWS_SUFFER},
        {MATCH_LENGTH, allows, "length", "--length 1", NEW_FLOWS_SUFFER},
        {MATCH_RECENT, allows, "recent", "--name ppv --rcheck",
         "one host's flood can use up the allowance for new flows"},
        {MATCH_CONNLABEL, gate == GATE_AT_MARKER, "connlabel", "--label 0",
         "a new flow's first packets may leave from several NAT ports"},
    };
    unsigned lacking = 0;
    if (!accepts(iptables, "mangle", attachment->name, "-j RETURN"))
        return 0;
    for (size_t i = 0; i < COUNT_OF(matches); i++) {
        struct short_text match =
            formatted("-m %s %s -j RETURN", matches[i].name, matches[i].options);
        if (!matches[i].used || accepts(iptables, "mangle", attachment->name, match.text))
            continue;
        lacking |= matches[i].bit;
        fprintf(warnings, "without the match '%s' (the kernel's module xt_%s), %s\n",
                matches[i].name, matches[i].name, matches[i].loss);
    }
    return lacking;
}
