#include "ctl/firewall/nftables_plan.h"

#include "ctl/firewall/new_flows.h"
#include "ctl/firewall/saved_rules.h"

/* A source for which a set has no room is limited only with all the others. */
#define SET_SIZE 65535

#define UNCONFIRMED "        meta nfproto %s ct status & confirmed == 0"

static const char *const hook_names[ROUTE_COUNT] = {"forward", "input", "postrouting"};
static const struct {
    const char *protocol, *header, *icmp;
} words[2] = {{"ipv4", "ip", "icmp"}, {"ipv6", "ip6", "ipv6-icmp"}};

/* The same as firewall_plan.c leaves alone. */
static const char *const upkeep[] = {
    "meta nfproto ipv4 udp sport 67-68 udp dport 67-68",
    "ip daddr 224.0.0.0/24",
    "ip6 saddr fe80::/10",
    "ip6 daddr { fe80::/10, ff02::/16 }",
    "icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert }",
};

struct plan {
    const struct attachment *attachment;
    const struct circumstances *families;
    FILE *script;
};

static void print_limit(const char *side, struct packet_limit limit, FILE *script)
{
    fprintf(script, "limit rate %s%u/%s burst %u packets", side, limit.count, limit.period,
            limit.burst);
}

/* A set's elements keep the limit that they were made with, so the sets are emptied. */
static void print_sets(const struct plan *plan, size_t family)
{
    struct size_class classes[MAX_SIZE_CLASSES];
    const char *protocol = words[family].protocol;
    const char *name = plan->attachment->name;
    for (size_t i = 0, count = size_classes(plan->attachment, classes); i < count; i++)
        fprintf(plan->script,
                "add set inet " OWN_TABLE "%s %s_sources_%zu "
                "{ type %s_addr; size %d; flags dynamic, timeout; timeout %ds; }\n"
                "flush set inet " OWN_TABLE "%s %s_sources_%zu\n",
                name, protocol, i, protocol, SET_SIZE, SOURCE_MEMORY_S, name, protocol, i);
}

static void print_allowance(const struct plan *plan, size_t family)
{
    struct size_class classes[MAX_SIZE_CLASSES];
    const char *protocol = words[family].protocol;
    FILE *script = plan->script;
    fprintf(script, "    chain new_%s {\n        tcp flags & (syn | ack) == syn return\n",
            protocol);
    for (size_t i = 0, count = size_classes(plan->attachment, classes); i < count; i++) {
        const struct size_class *class = &classes[i];
        fprintf(script, "        meta length %u-%u update @%s_sources_%zu { %s saddr ",
                class->shortest, class->longest, protocol, i, words[family].header);
        print_limit("over ", class->of_source, script);
        fprintf(script, " } return\n        meta length %u-%u ", class->shortest, class->longest);
        print_limit("", class->of_all, script);
        if (new_flow_gate(plan->attachment, &plan->families[family]) == GATE_AT_MARKER)
            fprintf(script, " ct label set %d", PASSED_LABEL);
        fputs(" accept\n", script);
    }
    fputs("    }\n", script);
}

static void skip_others(const char *key, const char *interface, FILE *script)
{
    if (interface)
        fprintf(script, "        %s != \"%.*s%s\" return\n", key, (int)strcspn(interface, "+"),
                interface, strchr(interface, '+') ? "*" : "");
}

static void print_exceptions(const struct plan *plan, enum route route)
{
    FILE *script = plan->script;
    const char *bridge = NULL;
    skip_others("iifname", plan->attachment->in, script);
    skip_others("oifname", plan->attachment->out, script);
    for (size_t family = 0; family < 2; family++) {
        if (plan->families[family].is_taken)
            bridge = plan->families[family].bridge;
        else
            fprintf(script, "        meta nfproto %s return\n", words[family].protocol);
    }
    if (route == FORWARDED && bridge)
        fprintf(script, "        iifname \"%s\" oifname \"%s\" return\n", bridge, bridge);
    /* Forwarded packets come by here too, and have had their turn. */
    if (route == FROM_BOX)
        fputs("        fib saddr type != local return\n", script);
    for (size_t i = 0; route != FORWARDED && i < COUNT_OF(upkeep); i++)
        fprintf(script, "        %s return\n", upkeep[i]);
}

/* A chain of nftables keeps its priority for good, so its name tells the daemon. */
static void print_chain(const struct plan *plan, enum route route, bool marker)
{
    const struct attachment *attachment = plan->attachment;
    struct queue_range queues =
        marker ? attachment->marker_queue : attachment_link_queue(attachment);
    FILE *script = plan->script;
    if (queues.count == 0 || !attachment_takes(attachment, route))
        return;
    fprintf(script, "    chain %s_%s {\n        type filter hook %s priority %d;\n",
            hook_names[route], marker ? "marker" : "link", hook_names[route],
            (route == FROM_BOX ? NFTABLES_OWN_PRIORITY : NFTABLES_PRIORITY) + !marker);
    print_exceptions(plan, route);
    for (size_t family = 0; family < 2; family++) {
        enum new_flow_gate gate = new_flow_gate(plan->attachment, &plan->families[family]);
        const char *protocol = words[family].protocol;
        if (errors_pass_by(attachment, &plan->families[family]))
            fprintf(script,
                    "        meta nfproto %s meta l4proto %s ct state related jump new_%s\n",
                    protocol, words[family].icmp, protocol);
        if (gate == GATE_NONE)
            continue;
        if (gate == GATE_AT_MARKER && !marker)
            fprintf(script, UNCONFIRMED " ct label %d accept\n", protocol, PASSED_LABEL);
        fprintf(script, UNCONFIRMED " jump new_%s\n", protocol, protocol);
    }
    fprintf(script, "        queue num %u", queues.first);
    if (queues.count > 1)
        fprintf(script, "-%u", queue_range_last(queues));
    fprintf(script, "%s\n    }\n", attachment->no_bypass ? "" : " bypass");
}

/* The table is emptied, not deleted: when a hook goes, the kernel discards all held packets. */
void plan_nftables(const struct attachment *attachment, const struct circumstances families[2],
                   FILE *script)
{
    struct plan plan = {attachment, families, script};
    const char *name = attachment->name;
    fprintf(script, "add table inet " OWN_TABLE "%s\nflush table inet " OWN_TABLE "%s\n", name,
            name);
    for (size_t family = 0; family < 2; family++) {
        if (has_allowance(attachment, &families[family]))
            print_sets(&plan, family);
    }
    fprintf(script, "table inet " OWN_TABLE "%s {\n", name);
    for (size_t family = 0; family < 2; family++) {
        if (has_allowance(attachment, &families[family]))
            print_allowance(&plan, family);
    }
    for (enum route route = FORWARDED; route < ROUTE_COUNT; route++) {
        print_chain(&plan, route, true);
        print_chain(&plan, route, false);
    }
    fputs("}\n", script);
}
