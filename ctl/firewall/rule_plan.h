/*
 * The one list of rules that an attachment needs, whichever back end is to hold them. No I/O.
 *
 * A packet that returns from a queue goes on at the next table or base chain, so each daemon that
 * it is to meet needs a site of its own. In iptables these are:
 *
 *     forwarded:   de-NAT -> mangle FORWARD -> filter -> security FORWARD -> mangle POSTROUTING
 *     to the box:  de-NAT -> mangle INPUT   -> filter -> security INPUT
 *     from it:                       filter -> security OUTPUT ------------> mangle POSTROUTING
 *                            markers                     links of --in       links of --out
 *
 * Source NAT follows. So the daemons see the hosts' own addresses, and what the firewall drops
 * takes no room on a link. mangle OUTPUT is avoided because a packet queued there is not routed
 * anew for a mark that an earlier rule set (with the nft back end).
 */
#ifndef PPV_RULE_PLAN_H
#define PPV_RULE_PLAN_H

#include <assert.h>
#include <net/if.h>

#include "common/live/tunnel_cost.h"
#include "ctl/firewall/ruleset.h"

/* Begins a row among the warnings that is none. */
#define NOTE "note: "

enum site {
    ARRIVAL, /* only for iptables and the members of a VRF */
    FORWARD_EARLY,
    FORWARD_LATE,
    INPUT_EARLY,
    INPUT_LATE,
    LEAVE_EARLY,
    LEAVE_LATE,
    GATE, /* a chain that accepts new flows within their allowance, and returns the rest */
};

extern const struct site_place {
    const char *table, *prefix; /* in iptables */
    int hook;
    const char *native_chain; /* which keeps its hook and priority for good */
    int native_hook, native_priority;
} sites[GATE + 1];

/* What a rule asks of a packet, in this order. Some also change something. */
enum test {
    IF_IN,        /* or if only the other is given, by that interface; so too IF_OUT */
    IF_IN_MEMBER, /* of a VRF, which has taken its place */
    IF_IN_PORT,   /* of a bridge */
    IF_OUT,
    IF_OUT_PORT, /* which is known only of bridged frames */
    IF_FROM,
    IF_TO,
    IF_PROTOCOL,
    IF_UDP_FROM,
    IF_UDP_TO,
    IF_DHCP,
    IF_SOLICITATION,
    IF_ADVERTISEMENT,
    IF_ICMP_ERROR,
    IF_SYN,
    IF_UNMARKED_DATAGRAM,
    IF_BRIDGED,
    IF_FROM_HERE,
    IF_FROM_INTERFACE, /* by an address that only the table of its VRF may call local */
    IF_TO_INTERFACE,
    IF_SOCKET, /* as of a transparent proxy, whose addresses are those of others */
    IF_DECRYPTED,
    IF_TO_BE_ENCRYPTED,
    IF_UNCONFIRMED,
    IF_LABELLED, /* the gate has let it pass the marker by */
    IF_BANNED,
    IF_LENGTH,
    IF_SOURCE_OVER,
    IF_ALL_OVER,
    IF_ALL_WITHIN,
    DO_BAN,
    DO_LABEL,
    TEST_COUNT,
};

#define BIT(test) (UINT32_C(1) << (test))
static_assert(TEST_COUNT <= 32, "each test needs a bit");

enum action {
    RETURN,
    ACCEPT,
    ASK_GATE,
    QUEUE,
};

struct planned_rule {
    enum site site;
    enum family family;
    uint32_t tests;
    enum action action;
    const char *network;
    const char *tunnel; /* whose name stands for the interface's */
    unsigned number;    /* of a protocol or a UDP port */
    struct queue_range queues;
    unsigned shortest, longest;
    struct packet_limit {
        unsigned count;
        const char *period; /* "second", "minute" or "hour" */
        unsigned burst;
    } limit;
    unsigned size_class;
};

/*
 * The kernel routes one of the machine's own packets anew if a queue in OUTPUT changes it, and
 * forgets the interface that its socket chose. These are the packets that might then go elsewhere.
 */
struct detours {
    bool all;
    bool all_datagrams;       /* only their sockets can choose, and TCP's cannot */
    struct networks networks; /* or the datagrams to these */
};

struct tunnels {
    size_t count;
    struct tunnel {
        char name[IF_NAMESIZE];
        struct tunnel_cost cost;
        unsigned port, protocols[2]; /* of its outer packets; 0 for none */
    } items[MAX_TUNNELS];
};

struct interface_facts {
    bool in_is_port, out_is_port;
    char bridge[IF_NAMESIZE]; /* of either; else empty */
    bool may_be_bridge;
    bool bridges_filter; /* br_netfilter is loaded; -m physdev would load it */
    bool has_other_arm;  /* so only bridged frames both come and go by this one */
    bool in_vrf;
    bool decrypts; /* it is an interface of IPsec's own, which has only inner packets */
};

struct rule_plan {
    /* Given. */
    const struct attachment *attachment;
    enum backend backend;
    enum family family;
    const struct ruleset *ruleset;
    struct interface_facts interfaces;
    struct tunnels tunnels;
    struct detours detours[FAMILY_IPV6 + 1];
    uint32_t lacking; /* the tests that the kernel cannot make */

    /* Planned; `rules` is to be freed. */
    struct planned_rule *rules;
    size_t count;
    bool has_marker[GATE];
    const char *tunnel; /* for which rules are being added, or NULL for the interface itself */
};

#define FOR_EACH_PLANNED(each, plan) FOR_EACH(each, (plan)->rules, (plan)->count)

void plan_rules(struct rule_plan *plan);

/* Whether the chain is the one of iptables from which the plan's rules at this site are reached. */
bool is_site(const struct rule_plan *plan, enum site site, const struct chain *chain);
/* The other instance that queues some of the same packets at this site of iptables, or NULL. */
const char *rival_at(const struct rule_plan *plan, enum site site);

#endif
