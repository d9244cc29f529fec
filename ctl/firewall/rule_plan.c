#include "ctl/firewall/rule_plan.h"

#include <math.h>

/*
 * Conntrack confirms a flow when its first packet leaves the last hook. While that packet waits in
 * a queue, each further one gets an entry and a NAT port of its own, and the segments of an
 * aggregate, which share an entry, are refused at a second queue. So first packets pass by.
 *
 * The kernel's limits by bytes let a packet of any length through once a second. So packets are
 * counted, in classes by length, and each is taken to be as long as its class allows. In t seconds
 * a class passes at most rate * (BURST_S + SHARE * t), of one source and of all.
 */
#define SOURCE_SHARE   0.004
#define SOURCE_BURST_S 0.125
#define ALL_SHARE      0.016
#define ALL_BURST_S    0.25
#define SEGMENT_BYTES  1500
#define MOST_PER_S     10000 /* that the gate is asked about */

#define GATE_NEEDS (BIT(IF_UNCONFIRMED) | BIT(IF_LENGTH) | BIT(IF_SOURCE_OVER))

/* In nftables all come behind `security`; in postrouting, just before `srcnat`. */
const struct site_place sites[GATE + 1] = {
    {"mangle", "PPV-PRE-", NF_INET_PRE_ROUTING},
    {"mangle", "PPV-FWD-", NF_INET_FORWARD, "forward_marker", NF_INET_FORWARD, 200},
    {"security", "PPV-FWD-", NF_INET_FORWARD, "forward_link", NF_INET_FORWARD, 201},
    {"mangle", "PPV-IN-", NF_INET_LOCAL_IN, "input_marker", NF_INET_LOCAL_IN, 200},
    {"security", "PPV-IN-", NF_INET_LOCAL_IN, "input_link", NF_INET_LOCAL_IN, 201},
    {"security", "PPV-OUT-", NF_INET_LOCAL_OUT, "postrouting_marker", NF_INET_POST_ROUTING, 90},
    {"mangle", "PPV-OUT-", NF_INET_POST_ROUTING, "postrouting_link", NF_INET_POST_ROUTING, 91},
    {NULL, GATE_CHAIN, NO_HOOK},
};

/* The packets that a site takes, of those that it sees. */
enum takes {
    FORWARDED = 1,
    OWN = 2,
    ALL = FORWARDED | OWN,
};

/* Where forwarded packets come by too, the machine's own pass one of these tests. */
static const enum test own_tests[] = {IF_FROM_HERE, IF_FROM_INTERFACE, IF_SOCKET};

static bool is_native(const struct rule_plan *plan)
{
    return plan->backend == BACKEND_NFTABLES;
}

/* A rule that the kernel cannot take, or that is for the other family, is left out. */
static void add(struct rule_plan *plan, struct planned_rule rule)
{
    if (rule.network)
        rule.family = strchr(rule.network, ':') ? FAMILY_IPV6 : FAMILY_IPV4;
    if (rule.tests & plan->lacking || !families_meet(rule.family, plan->family))
        return;
    rule.family = rule.family == FAMILY_BOTH ? plan->family : rule.family;
    rule.tunnel = plan->tunnel;
    if (rule.site != GATE && plan->attachment->in)
        rule.tests |= BIT(plan->interfaces.in_is_port ? IF_IN_PORT : IF_IN);
    if (rule.site != GATE && plan->attachment->out)
        rule.tests |= BIT(plan->interfaces.out_is_port ? IF_OUT_PORT : IF_OUT);
    plan->rules = xreallocarray(plan->rules, plan->count + 2, sizeof rule);
    plan->rules[plan->count++] = rule;
    if (rule.tests & BIT(IF_IN) && plan->interfaces.in_vrf && is_native(plan)) {
        rule.tests ^= BIT(IF_IN) | BIT(IF_IN_MEMBER);
        plan->rules[plan->count++] = rule;
    }
}

static void skip(struct rule_plan *plan, enum site site, enum family family, uint32_t tests)
{
    add(plan, (struct planned_rule){site, family, tests, RETURN});
}

static void skip_network(struct rule_plan *plan, enum site site, uint32_t tests,
                         const char *network)
{
    add(plan, (struct planned_rule){site, FAMILY_BOTH, tests, RETURN, network});
}

/*
 * What keeps the link itself up is never queued: DHCP, link-local routing protocols, neighbour
 * discovery. This holds for the box's own packets only, or hosts could use it to escape.
 */
static void skip_upkeep(struct rule_plan *plan, enum site site, uint32_t if_own)
{
    skip(plan, site, FAMILY_IPV4, BIT(IF_DHCP) | if_own);
    skip(plan, site, FAMILY_IPV6, BIT(IF_SOLICITATION) | if_own);
    skip(plan, site, FAMILY_IPV6, BIT(IF_ADVERTISEMENT) | if_own);
    skip_network(plan, site, BIT(IF_TO), "224.0.0.0/24");
    skip_network(plan, site, BIT(IF_FROM), "fe80::/10");
    skip_network(plan, site, BIT(IF_TO), "fe80::/10");
    skip_network(plan, site, BIT(IF_TO), "ff02::/16");
}

static bool knows_bridged(const struct rule_plan *plan)
{
    return plan->interfaces.may_be_bridge && plan->interfaces.bridges_filter && !is_native(plan) &&
           !(plan->lacking & BIT(IF_BRIDGED));
}

/* A packet with a mark is taken to be routed by it, as WireGuard's are, and keeps its way. */
static void skip_detours(struct rule_plan *plan, enum family family)
{
    const struct detours *detours = &plan->detours[family];
    /* Multicast and broadcast leave where their socket says, whatever the routes. */
    skip_network(plan, LEAVE_EARLY, BIT(IF_TO), family == FAMILY_IPV6 ? "ff00::/8" : "224.0.0.0/3");
    if (detours->all || detours->all_datagrams)
        skip(plan, LEAVE_EARLY, family, detours->all ? 0 : BIT(IF_UNMARKED_DATAGRAM));
    for (size_t i = 0; !detours->all_datagrams && i < detours->networks.count; i++)
        skip_network(plan, LEAVE_EARLY, BIT(IF_TO) | BIT(IF_UNMARKED_DATAGRAM),
                     detours->networks.items[i].text);
}

static bool has_gate(const struct rule_plan *plan, enum family family)
{
    return !(plan->lacking & GATE_NEEDS) && ruleset_tracks(plan->ruleset, family);
}

static bool marker_asks_gate(const struct rule_plan *plan)
{
    return plan->attachment->marker_queue.count > 0 && plan->attachment->resnode_queue.count > 0 &&
           !(plan->lacking & BIT(DO_LABEL));
}

/*
 * Newer kernels drop an ICMP error of a tracked flow if it is handed back changed, so it passes by
 * where a daemon may do that. A marker alone takes all first packets, or a node elsewhere would
 * read what the sender wrote. A node asks again about what its marker took: an aggregate is in
 * segments by then, and if the first passes by, it confirms the flow for the rest.
 */
static void add_queue(struct rule_plan *plan, enum site site, bool marker, uint32_t tests)
{
    const struct attachment *attachment = plan->attachment;
    bool lone_node = attachment->marker_queue.count == 0 && attachment->resnode_queue.count > 0;
    uint32_t first = tests | BIT(IF_UNCONFIRMED);
    for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++) {
        if (!has_gate(plan, family))
            continue;
        if (attachment_tos_bits(attachment) || lone_node)
            add(plan, (struct planned_rule){site, family, tests | BIT(IF_ICMP_ERROR), ASK_GATE});
        if (!marker && marker_asks_gate(plan))
            add(plan, (struct planned_rule){site, family, first | BIT(IF_LABELLED), ACCEPT});
        if (!marker || marker_asks_gate(plan))
            add(plan, (struct planned_rule){site, family, first, ASK_GATE});
    }
    add(plan, (struct planned_rule){site, FAMILY_BOTH, tests, QUEUE,
                                    .queues = marker ? attachment->marker_queue
                                                     : attachment_link_queue(attachment)});
}

/* IPsec shows a packet twice. What crosses the line is the outer one, which is the box's. */
static void skip_uncharged(struct rule_plan *plan, enum site site)
{
    const struct attachment *attachment = plan->attachment;
    if (attachment_takes_own(attachment) && !plan->interfaces.decrypts)
        skip(plan, site, FAMILY_BOTH, BIT(attachment->in ? IF_DECRYPTED : IF_TO_BE_ENCRYPTED));
    for (size_t i = 0; i < attachment->exempt.count; i++) {
        if (attachment->in)
            skip_network(plan, site, BIT(IF_FROM), attachment->exempt.items[i].text);
        if (attachment->out)
            skip_network(plan, site, BIT(IF_TO), attachment->exempt.items[i].text);
    }
}

/* Upkeep, and the outer packets of the tunnels whose inner ones are taken. */
static void skip_own(struct rule_plan *plan, enum site site, bool sees_all)
{
    bool arrives = plan->attachment->in;
    skip_upkeep(plan, site, sees_all ? BIT(arrives ? IF_TO_INTERFACE : IF_FROM_INTERFACE) : 0);
    uint32_t if_own = sees_all ? BIT(arrives ? IF_TO_INTERFACE : IF_FROM_HERE) : 0;
    FOR_EACH(tunnel, plan->tunnels.items, plan->tunnel ? 0 : plan->tunnels.count) {
        for (size_t i = 0; i < 2; i++) {
            enum test test = !tunnel->port ? IF_PROTOCOL : i ? IF_UDP_TO : IF_UDP_FROM;
            unsigned number = tunnel->port ? tunnel->port : tunnel->protocols[i];
            if (number)
                add(plan, (struct planned_rule){site, FAMILY_BOTH, BIT(test) | if_own, RETURN,
                                                .number = number});
        }
    }
}

static void add_site(struct rule_plan *plan, enum site site, bool marker, enum takes takes)
{
    const struct attachment *attachment = plan->attachment;
    int hook = is_native(plan) ? sites[site].native_hook : sites[site].hook;
    bool sees_all = hook == NF_INET_POST_ROUTING || hook == NF_INET_PRE_ROUTING;
    takes &= attachment_takes_own(attachment) && !plan->interfaces.out_is_port ? ALL : FORWARDED;
    if (!takes ||
        (marker ? attachment->marker_queue : attachment_link_queue(attachment)).count == 0)
        return;
    plan->has_marker[site] = marker;

    if (takes & OWN)
        skip_own(plan, site, sees_all);
    else if (*plan->interfaces.bridge) /* the routers on both sides have their upkeep too */
        skip_upkeep(plan, site, BIT(IF_FROM_HERE));
    for (size_t i = 0; sees_all && takes == FORWARDED && i < COUNT_OF(own_tests); i++)
        skip(plan, site, FAMILY_BOTH, BIT(own_tests[i]));
    if (takes & FORWARDED && knows_bridged(plan))
        skip(plan, site, FAMILY_BOTH, BIT(IF_BRIDGED));
    else if (hook == NF_INET_FORWARD && plan->interfaces.has_other_arm)
        skip(plan, site, FAMILY_BOTH, BIT(IF_IN) | BIT(IF_OUT));
    skip_uncharged(plan, site);
    for (enum family each = FAMILY_IPV4; hook == NF_INET_LOCAL_OUT && each <= FAMILY_IPV6; each++)
        skip_detours(plan, each);

    bool picks_own = sees_all && takes == OWN;
    for (size_t i = 0; i < (picks_own ? COUNT_OF(own_tests) : 1); i++)
        add_queue(plan, site, marker, picks_own ? BIT(own_tests[i]) : 0);
}

static struct packet_limit limit_of(double per_s, double burst)
{
    static const char *const periods[] = {"second", "minute", "hour"};
    size_t period = 0;
    double count = fmin(per_s, MOST_PER_S);
    for (; count < 100 && period + 1 < COUNT_OF(periods); period++)
        count *= 60;
    return (struct packet_limit){(unsigned)fmax(count, 1), periods[period],
                                 (unsigned)fmin(burst, MOST_PER_S)};
}

/*
 * In iptables, a source that has overdrawn is banned for a second, before it counts against the
 * others; not for an aggregate, whose first segment is yet to ask. There the limits drop a packet
 * for whose source they have no room, so they are asked about no more than they have room for.
 */
static void add_gate(struct rule_plan *plan, enum family family)
{
    static const unsigned lengths[] = {256, SEGMENT_BYTES, 8000, 16000, UINT16_MAX};
    double bytes_per_s = attachment_rate_bps(plan->attachment) / 8;
    double fitting = floor(bytes_per_s * SOURCE_BURST_S);
    bool bans = !is_native(plan) && !(plan->lacking & BIT(DO_BAN));

    skip(plan, GATE, family, BIT(IF_SYN)); /* nothing follows it until it is answered */
    if (bans)
        skip(plan, GATE, family, BIT(IF_BANNED));
    if (!is_native(plan))
        add(plan, (struct planned_rule){GATE, family, BIT(IF_ALL_OVER), RETURN,
                                        .limit = limit_of(MOST_PER_S, MOST_PER_S),
                                        .size_class = COUNT_OF(lengths)});
    for (unsigned i = 0, shortest = 1; i < COUNT_OF(lengths) && shortest <= fitting; i++) {
        struct planned_rule rule = {GATE, family, .shortest = shortest, .size_class = i,
                                    .longest = (unsigned)fmin(lengths[i], fitting)};
        double per_s = bytes_per_s / rule.longest;
        rule.tests = BIT(IF_LENGTH) | BIT(IF_SOURCE_OVER) |
                     (bans && rule.longest <= SEGMENT_BYTES ? BIT(DO_BAN) : 0);
        rule.limit = limit_of(per_s * SOURCE_SHARE, per_s * SOURCE_BURST_S);
        add(plan, rule);
        rule.tests =
            BIT(IF_LENGTH) | BIT(IF_ALL_WITHIN) | (marker_asks_gate(plan) ? BIT(DO_LABEL) : 0);
        rule.limit = limit_of(per_s * ALL_SHARE, per_s * ALL_BURST_S);
        rule.action = ACCEPT;
        add(plan, rule);
        shortest = rule.longest + 1;
    }
}

bool is_site(const struct rule_plan *plan, enum site site, const struct chain *chain)
{
    return !is_native(plan) && chain->backend == plan->backend && chain->hook == sites[site].hook &&
           families_meet(chain->family, plan->family) && equal(chain->table, sites[site].table);
}

/* The two directions of one interface share only what turns round there, which is not counted. */
const char *rival_at(const struct rule_plan *plan, enum site site)
{
    const struct attachment *ours = plan->attachment;
    FOR_ALL_RULES(chain, rule, plan->ruleset) {
        /* An instance gives up a tunnel for which another is made. */
        bool is_tunnels =
            !equal(rule->in, chain->rules->in) || !equal(rule->out, chain->rules->out);
        const char *owner = rule->queues.count > 0 && !is_tunnels ? chain_owner(chain) : NULL;
        if (owner && !equal(owner, ours->name) && interfaces_meet(rule->in, ours->in) &&
            interfaces_meet(rule->out, ours->out) && !equal(rule->out, ours->in) &&
            !equal(rule->in, ours->out) && is_site(plan, site, base_of(plan->ruleset, chain)))
            return owner;
    }
    return NULL;
}

/*
 * Whether all that leaves can be queued at one site. That takes the box's own packets whatever
 * their source, and leaves FORWARD to the limit of the interface by which the others came.
 */
static bool leaves_as_one(const struct rule_plan *plan)
{
    const struct attachment *attachment = plan->attachment;
    bool hides_bridged =
        plan->interfaces.has_other_arm && plan->interfaces.bridges_filter && !knows_bridged(plan);
    if (attachment->in || hides_bridged || plan->interfaces.out_is_port)
        return false;
    if (is_native(plan))
        return !attachment->forwarded_only;
    /* The owner's rules there come first, and might take packets, or change a marker's values. */
    FOR_ALL_RULES(chain, rule, plan->ruleset) {
        if (is_site(plan, LEAVE_LATE, chain) && !rule_owner(chain, rule) &&
            (rule->lets_go || attachment->shaper_queue.count == 0))
            return false;
    }
    return !rival_at(plan, LEAVE_LATE);
}

static void add_sites(struct rule_plan *plan)
{
    const struct attachment *attachment = plan->attachment;
    if (plan->interfaces.in_vrf && !is_native(plan)) { /* later, iptables sees only the VRF */
        add_site(plan, ARRIVAL, attachment->marker_queue.count > 0, ALL);
        return;
    }
    bool as_one = leaves_as_one(plan);
    bool gives_way = attachment->shaper_queue.count > 0 && rival_at(plan, FORWARD_LATE) &&
                     !rival_at(plan, FORWARD_EARLY);
    if (!as_one || !is_native(plan))
        add_site(plan, FORWARD_EARLY, true, FORWARDED);
    if (!as_one)
        add_site(plan, gives_way ? FORWARD_EARLY : FORWARD_LATE, false, FORWARDED);
    if (attachment->in) {
        add_site(plan, INPUT_EARLY, true, OWN);
        add_site(plan, INPUT_LATE, false, OWN);
        return;
    }
    /* Without a node, the last site is free for the marker, and nothing is routed anew there. */
    bool marks_last = false;
    for (const struct detours *each = plan->detours; each <= &plan->detours[FAMILY_IPV6]; each++)
        marks_last |= attachment->resnode_queue.count == 0 &&
                      (each->all || each->all_datagrams || each->networks.count > 0);
    add_site(plan, marks_last ? LEAVE_LATE : LEAVE_EARLY, true,
             as_one && is_native(plan) ? ALL : OWN);
    add_site(plan, LEAVE_LATE, false, as_one ? ALL : OWN);
}

void plan_rules(struct rule_plan *plan)
{
    plan->count = 0;
    memset(plan->has_marker, 0, sizeof plan->has_marker);
    for (size_t i = 0; i <= plan->tunnels.count; i++) {
        plan->tunnel = i > 0 ? plan->tunnels.items[i - 1].name : NULL;
        add_sites(plan);
    }
    for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++) {
        bool is_asked = false;
        FOR_EACH_PLANNED(rule, plan)
            is_asked |= rule->action == ASK_GATE && rule->family == family;
        if (is_asked)
            add_gate(plan, family);
    }
}
