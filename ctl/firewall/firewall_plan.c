#include "ctl/firewall/firewall_plan.h"

#include "ctl/cli/text_buffer.h"
#include "ctl/firewall/new_flows.h"

#define UNCONFIRMED " -m conntrack ! --ctstatus CONFIRMED"

static const struct hook {
    const char *table;
    const char *chain;
    enum route route;
    bool marker;
    const char *match;
} hooks[] = {
    {"mangle", "FORWARD", FORWARDED, true, ""},
    {"security", "FORWARD", FORWARDED, false, ""},
    {"mangle", "INPUT", TO_BOX, true, ""},
    {"security", "INPUT", TO_BOX, false, ""},
    {"security", "OUTPUT", FROM_BOX, true, ""},
    /* Forwarded packets come by here too, and have had their turn. */
    {"mangle", "POSTROUTING", FROM_BOX, false, " -m addrtype --src-type LOCAL"},
};

/*
 * What keeps the link itself up is never queued: DHCP, link-local routing protocols, neighbour
 * discovery. This holds for the box's own packets only, or hosts could use it to escape.
 */
static const char *const ipv4_upkeep[] = {
    "-p udp -m udp --sport 67:68 --dport 67:68",
    "-d 224.0.0.0/24",
    NULL,
};
static const char *const ipv6_upkeep[] = {
    "-s fe80::/10",
    "-d fe80::/10",
    "-d ff02::/16",
    "-p ipv6-icmp -m icmp6 --icmpv6-type 135",
    "-p ipv6-icmp -m icmp6 --icmpv6-type 136",
    NULL,
};

static bool jumps_to(const struct saved_row *row, const char *chain)
{
    const char *target = our_jump(row);
    return target && strcmp(target, chain) == 0;
}

/* The first rule of somebody else's that follows a jump in its chain, or NULL. */
static const struct saved_row *hidden_by(const struct saved_table *table,
                                         const struct saved_row *jump)
{
    for (const struct saved_row *row = jump + 1; row < table->rows + table->count; row++) {
        if (is_rule_of(row, jump->chain) && !our_jump(row))
            return row;
    }
    return NULL;
}

static void remove_chain(const struct saved_table *table, const char *chain, FILE *script)
{
    FOR_EACH_ROW(row, table) {
        if (jumps_to(row, chain))
            fprintf(script, "-D %s -j %s\n", row->chain, chain);
    }
    fprintf(script, "-F %s\n-X %s\n", chain, chain);
}

/* The other chains jump to that for new flows, so it goes last. */
void plan_detach(const char *name, const struct saved_table *table, FILE *script)
{
    bool begun = false;
    for (int last = 0; last <= 1; last++) {
        FOR_EACH_ROW(row, table) {
            if (row->is_rule || !is_instance(chain_owner(row->chain), name) ||
                starts_with(row->chain, NEW_FLOW_CHAIN) != last)
                continue;
            if (!begun)
                fprintf(script, "*%s\n", table->name);
            begun = true;
            remove_chain(table, row->chain, script);
        }
    }
    if (begun)
        fputs("COMMIT\n", script);
}

struct plan {
    const struct attachment *attachment;
    const struct circumstances *circumstances;
    struct saved_table table;
    FILE *script;
    FILE *warnings;
};

/* Without a node, the last hook is free for the marker, and nothing is routed anew there. */
static bool marks_last(const struct plan *plan)
{
    const struct detours *detours = &plan->circumstances->detours;
    return attachment_link_queue(plan->attachment).count == 0 &&
           (detours->all || detours->all_datagrams || detours->count > 0);
}

static struct queue_range queue_at(const struct plan *plan, const struct hook *hook)
{
    const struct attachment *attachment = plan->attachment;
    if (!attachment_takes(attachment, hook->route))
        return (struct queue_range){0};
    bool swapped = hook->route == FROM_BOX && marks_last(plan);
    return hook->marker != swapped ? attachment->marker_queue : attachment_link_queue(attachment);
}

static bool asks_allowance(const struct plan *plan, const struct hook *hook)
{
    enum new_flow_gate gate = new_flow_gate(plan->attachment, plan->circumstances);
    return gate == GATE_AT_MARKER || (gate == GATE_AT_LINK && !hook->marker);
}

/* Begins a rule for the attachment's packets. */
static void begin_rule(const struct plan *plan, const struct hook *hook, const char *chain)
{
    fprintf(plan->script, "-A %s", chain);
    if (plan->attachment->in)
        fprintf(plan->script, " -i %s", plan->attachment->in);
    if (plan->attachment->out)
        fprintf(plan->script, " -o %s", plan->attachment->out);
    fputs(hook->match, plan->script);
}

static void skip_bridged(const struct plan *plan, const char *chain)
{
    const struct circumstances *circumstances = plan->circumstances;
    const char *bridge = circumstances->bridge;
    if (circumstances->may_be_bridge && circumstances->bridges_filter &&
        !(circumstances->lacking & MATCH_PHYSDEV))
        fprintf(plan->script, "-A %s -m physdev --physdev-is-bridged -j RETURN\n", chain);
    else if (bridge)
        fprintf(plan->script, "-A %s -i %s -o %s -j RETURN\n", chain, bridge, bridge);
}

static void skip_new_flows(const struct plan *plan, const struct hook *hook, const char *chain)
{
    if (errors_pass_by(plan->attachment, plan->circumstances)) {
        begin_rule(plan, hook, chain);
        fprintf(plan->script, " -p %s -m conntrack --ctstate RELATED -j " NEW_FLOW_CHAIN "%s\n",
                plan->circumstances->ipv6 ? "ipv6-icmp" : "icmp", plan->attachment->name);
    }
    if (!hook->marker && new_flow_gate(plan->attachment, plan->circumstances) == GATE_AT_MARKER) {
        begin_rule(plan, hook, chain);
        fprintf(plan->script, UNCONFIRMED " -m connlabel --label %d -j ACCEPT\n", PASSED_LABEL);
    }
    if (asks_allowance(plan, hook)) {
        begin_rule(plan, hook, chain);
        fprintf(plan->script, UNCONFIRMED " -j " NEW_FLOW_CHAIN "%s\n", plan->attachment->name);
    }
}

/* A packet with a mark is taken to be routed by it, as WireGuard's are, and keeps its way. */
static void skip_detours(const struct plan *plan, const char *chain)
{
    const struct detours *detours = &plan->circumstances->detours;
    FILE *script = plan->script;
    if (detours->all) {
        fprintf(script, "-A %s -j RETURN\n", chain);
        return;
    }
    /* Multicast and broadcast leave where their socket says, whatever the routes. */
    fprintf(script, "-A %s -d %s -j RETURN\n", chain,
            plan->circumstances->ipv6 ? "ff00::/8" : "224.0.0.0/3");
    if (detours->all_datagrams)
        fprintf(script, "-A %s ! -p tcp -m mark --mark 0 -j RETURN\n", chain);
    for (size_t i = 0; !detours->all_datagrams && i < detours->count; i++)
        fprintf(script, "-A %s -d %s ! -p tcp -m mark --mark 0 -j RETURN\n", chain,
                detours->prefixes[i]);
}

static void fill_chain(const struct plan *plan, const struct hook *hook, const char *chain)
{
    const char *const *upkeep = plan->circumstances->ipv6 ? ipv6_upkeep : ipv4_upkeep;
    /* Declaring a chain makes it, or empties it. */
    fprintf(plan->script, ":%s - [0:0]\n", chain);
    for (size_t i = 0; hook->route != FORWARDED && upkeep[i]; i++)
        fprintf(plan->script, "-A %s %s -j RETURN\n", chain, upkeep[i]);
    if (hook->route == FORWARDED)
        skip_bridged(plan, chain);
    skip_new_flows(plan, hook, chain);
    if (hook->route == FROM_BOX && hook->marker)
        skip_detours(plan, chain);

    struct queue_range queues = queue_at(plan, hook);
    begin_rule(plan, hook, chain);
    if (queues.count > 1)
        fprintf(plan->script, " -j NFQUEUE --queue-balance %u:%u", queues.first,
                queue_range_last(queues));
    else
        fprintf(plan->script, " -j NFQUEUE --queue-num %u", queues.first);
    fprintf(plan->script, "%s\n", plan->attachment->no_bypass ? "" : " --queue-bypass");
}

/* A queued packet skips the rest of its chain, so one jump is left, after everybody else's. */
static void place_jump(const struct plan *plan, const struct hook *hook, const char *chain)
{
    size_t jumps = 0;
    bool hides = false;
    FOR_EACH_ROW(row, &plan->table) {
        if (is_rule_of(row, hook->chain) && jumps_to(row, chain)) {
            jumps++;
            hides = hides || hidden_by(&plan->table, row);
        }
    }
    if (jumps == 1 && !hides)
        return;
    for (size_t i = 0; i < jumps; i++)
        fprintf(plan->script, "-D %s -j %s\n", hook->chain, chain);
    fprintf(plan->script, "-A %s -j %s\n", hook->chain, chain);
}

/* Whether a queue rule of ours has `option` with this interface. */
static bool names_interface(const struct saved_row *row, const char *option, const char *interface)
{
    return strstr(row->rest, formatted("%s %s ", option, interface ? interface : "").text) != NULL;
}

/* The two directions of one interface share only what turns round there, which is not counted. */
static bool overlaps(const struct attachment *attachment, const struct saved_row *row)
{
    const char *in = attachment->in;
    const char *out = attachment->out;
    if (names_interface(row, "-o", in) || names_interface(row, "-i", out))
        return false;
    return (!in || !strstr(row->rest, "-i ") || names_interface(row, "-i", in)) &&
           (!out || !strstr(row->rest, "-o ") || names_interface(row, "-o", out));
}

static bool check_neighbours(const struct plan *plan, const struct hook *hook, const char *chain,
                             struct error *error)
{
    FOR_EACH_ROW(row, &plan->table) {
        bool in_hook = strcmp(row->chain, hook->chain) == 0;
        if (in_hook && !row->is_rule && !starts_with(row->rest, "ACCEPT"))
            return error_failure(error,
                                 "%s %s drops by default, and queued packets would escape that; "
                                 "move the filtering to the filter table",
                                 hook->table, hook->chain);
        bool queues = strstr(row->rest, "-j NFQUEUE") != NULL;
        if (in_hook && (queues || strstr(row->rest, "-j ACCEPT") ||
                        strstr(row->rest, "-j RETURN") || strstr(row->rest, "-g ")))
            fprintf(plan->warnings,
                    "packets that this rule takes will not reach ppv: -t %s -A %s %s\n",
                    hook->table, hook->chain, row->rest);
        if (queues && hook->route == FORWARDED && chain_owner(row->chain) &&
            starts_with(row->chain, chain_prefixes[FORWARDED]) && strcmp(row->chain, chain) != 0 &&
            overlaps(plan->attachment, row))
            fprintf(plan->warnings,
                    "packets that '%s' takes too will pass only one of the two instances\n",
                    chain_owner(row->chain));
    }
    return true;
}

static bool plan_table(const struct plan *plan, struct error *error)
{
    const struct attachment *attachment = plan->attachment;
    bool wanted = false;
    bool has_gate = errors_pass_by(attachment, plan->circumstances);
    for (const struct hook *hook = hooks; hook < hooks + COUNT_OF(hooks); hook++) {
        bool here = strcmp(hook->table, plan->table.name) == 0;
        wanted = wanted || (here && queue_at(plan, hook).count > 0);
        has_gate =
            has_gate || (here && queue_at(plan, hook).count > 0 && asks_allowance(plan, hook));
    }
    if (!wanted) {
        plan_detach(attachment->name, &plan->table, plan->script);
        return true;
    }

    struct short_text gate = formatted(NEW_FLOW_CHAIN "%s", attachment->name);
    fprintf(plan->script, "*%s\n", plan->table.name);
    if (has_gate)
        print_new_flow_chain(attachment, plan->circumstances, gate.text, plan->script);
    for (const struct hook *hook = hooks; hook < hooks + COUNT_OF(hooks); hook++) {
        struct short_text chain = formatted("%s%s", chain_prefixes[hook->route], attachment->name);
        if (strcmp(hook->table, plan->table.name) != 0)
            continue;
        if (queue_at(plan, hook).count > 0) {
            if (!check_neighbours(plan, hook, chain.text, error))
                return false;
            fill_chain(plan, hook, chain.text);
            place_jump(plan, hook, chain.text);
        } else if (has_chain(&plan->table, chain.text)) {
            remove_chain(&plan->table, chain.text, plan->script);
        }
    }
    if (!has_gate && has_chain(&plan->table, gate.text))
        remove_chain(&plan->table, gate.text, plan->script);
    fputs("COMMIT\n", plan->script);
    return true;
}

bool plan_attach(const struct attachment *attachment, const struct circumstances *circumstances,
                 const struct saved_rules *saved, FILE *script, FILE *warnings, struct error *error)
{
    bool ok = true;
    for (size_t t = 0; ok && t < OUR_TABLE_COUNT; t++) {
        struct plan plan = {attachment, circumstances, saved_rules_table(saved, our_tables[t]),
                            script, warnings};
        ok = plan_table(&plan, error);
    }
    return ok;
}

void describe_attachments(const struct saved_table tables[OUR_TABLE_COUNT], const char *label,
                          bool (*has_shaper)(const char *), FILE *output, FILE *warnings)
{
    const struct saved_table *security = &tables[1];
    for (const struct hook *hook = hooks; hook < hooks + COUNT_OF(hooks); hook++) {
        const struct saved_table *table = &tables[strcmp(hook->table, security->name) == 0];
        FOR_EACH_ROW(jump, table) {
            const char *chain = is_rule_of(jump, hook->chain) ? our_jump(jump) : NULL;
            if (!chain)
                continue;
            const char *owner = chain_owner(chain);
            bool is_marker =
                hook->marker ||
                !has_chain(security, formatted("%s%s", chain_prefixes[FORWARDED], owner).text);
            const char *node = has_shaper(owner) ? "shaper" : "resnode";
            FOR_EACH_ROW(row, table) {
                if (is_rule_of(row, chain) && rule_after(row, "-j NFQUEUE"))
                    fprintf(output, RULE_FORMAT, owner, is_marker ? "marker" : node, label,
                            hook->table, hook->chain, row->rest);
            }
            const struct saved_row *hidden = hidden_by(table, jump);
            if (hidden)
                fprintf(warnings,
                        "the packets of '%s' skip a later rule; attach it again to "
                        "cure that: -t %s -A %s %s\n",
                        owner, hook->table, hook->chain, hidden->rest);
        }
    }
}
