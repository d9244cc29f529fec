/* How each of the two languages says a planned rule. */
#include "ctl/firewall/printers.h"

/* In iptables, where limits of one name share a table. That of all sources fills when forgotten. */
#define HASHLIMIT(side, letter)                                                                    \
    "-m hashlimit --hashlimit-" side                                                               \
    " {rate} --hashlimit-burst {burst} --hashlimit-name {id}" letter "{class} --hashlimit-htable-"
#define OF_ALL "expire 60000 --hashlimit-htable-size 8"
/* A source is remembered for 10 s, and there is room for all that MOST_PER_S can bring in 13. */
#define OF_SOURCE                                                                                  \
    "expire 10000 --hashlimit-htable-size 4096 --hashlimit-mode srcip --hashlimit-htable-max "     \
    "130000"

#define NEW_FLOWS_SUFFER "a new flow may lose its first packets, or leave from several NAT ports"
#define COUNTS_TWICE     "a packet of policy-based IPsec counts twice"

const struct wording wordings[TEST_COUNT] = {
    [IF_IN] = {{"-i {in}", "iifname \"{in}\""}},
    [IF_IN_MEMBER] = {{NULL, "meta sdifname \"{in}\""}},
    [IF_IN_PORT] = {{"-m physdev --physdev-in {in}"}},
    [IF_OUT] = {{"-o {out}", "oifname \"{out}\""}},
    [IF_OUT_PORT] = {{"-m physdev --physdev-is-bridged --physdev-out {out}"}},
    [IF_FROM] = {{"-s {network}", "{ip} saddr {network}"}},
    [IF_TO] = {{"-d {network}", "{ip} daddr {network}"}},
    [IF_PROTOCOL] = {{"-p {number}", "meta l4proto {number}"}},
    [IF_UDP_FROM] = {{"-p udp -m udp --sport {number}", "udp sport {number}"}},
    [IF_UDP_TO] = {{"-p udp -m udp --dport {number}", "udp dport {number}"}},
    [IF_DHCP] = {{"-p udp -m udp --sport 67:68 --dport 67:68", "udp sport 67-68 udp dport 67-68"}},
    [IF_SOLICITATION] = {{"-p ipv6-icmp -m icmp6 --icmpv6-type 135", "icmpv6 type 135"}},
    [IF_ADVERTISEMENT] = {{"-p ipv6-icmp -m icmp6 --icmpv6-type 136", "icmpv6 type 136"}},
    [IF_ICMP_ERROR] = {{"-p {icmp} -m conntrack --ctstate RELATED",
                        "meta l4proto {icmp} ct state related"}},
    [IF_SYN] = {{"-p tcp -m tcp --syn", "tcp flags & (syn | ack) == syn"}},
    [IF_UNMARKED_DATAGRAM] = {{"! -p tcp -m mark --mark 0"}},
    [IF_BRIDGED] = {{"-m physdev --physdev-is-bridged"},
                    {"xt_physdev"},
                    "bridged and routed packets may be taken for each other"},
    [IF_FROM_HERE] = {{"-m addrtype --src-type LOCAL", "fib saddr type local"}},
    [IF_FROM_INTERFACE] = {{"-m addrtype --src-type LOCAL --limit-iface-out",
                            "fib saddr . oif type local"}},
    [IF_TO_INTERFACE] = {{"-m addrtype --dst-type LOCAL --limit-iface-in"}},
    [IF_SOCKET] = {{"-m owner --socket-exists", "meta skuid >= 0"},
                   {"xt_owner"},
                   "a transparent proxy's packets may be taken for forwarded ones"},
    [IF_DECRYPTED] = {{"-m policy --dir in --pol ipsec", "meta ipsec exists"},
                      {"xt_policy", "XFRM"},
                      COUNTS_TWICE},
    [IF_TO_BE_ENCRYPTED] = {{"-m policy --dir out --pol ipsec", "rt ipsec exists"},
                            {"xt_policy", "XFRM"},
                            COUNTS_TWICE},
    [IF_UNCONFIRMED] = {{"-m conntrack ! --ctstatus CONFIRMED", "ct status & confirmed == 0"},
                        {"xt_conntrack", "nft_ct"},
                        NEW_FLOWS_SUFFER},
    [IF_LABELLED] = {{"-m connlabel --label 127", "ct label 127"}},
    [IF_BANNED] = {{"-m recent --name {id} --rcheck --seconds 1"}},
    [IF_LENGTH] = {{"-m length --length {lengths}", "meta length {lengths}"},
                   {"xt_length"},
                   NEW_FLOWS_SUFFER},
    [IF_SOURCE_OVER] = {{HASHLIMIT("above", "s") OF_SOURCE,
                         "update @{family}_sources_{class} { {ip} saddr limit rate over {rate} "
                         "burst {burst} packets }"},
                        {"xt_hashlimit", "nft_limit"},
                        NEW_FLOWS_SUFFER},
    [IF_ALL_OVER] = {{HASHLIMIT("above", "a") OF_ALL}},
    [IF_ALL_WITHIN] = {{HASHLIMIT("upto", "a") OF_ALL, "limit rate {rate} burst {burst} packets"}},
    [DO_BAN] = {{"-m recent --name {id} --set"},
                {"xt_recent"},
                "one host's flood can use up the allowance for new flows"},
    [DO_LABEL] = {{"-m connlabel --label 127 --set", "ct label set 127"},
                  {"xt_connlabel", "NF_CONNTRACK_LABELS"},
                  "a new flow's first packets may leave from several NAT ports"},
};

static const char *const actions[][2] = {
    [RETURN] = {"-j RETURN", "return"},
    [ACCEPT] = {"-j ACCEPT", "accept"},
    [ASK_GATE] = {"-j " GATE_CHAIN "{name}", "jump new_{family}"},
    [QUEUE] = {"-j NFQUEUE --queue-{queues}{bypass}", "queue num {queues}{bypass}"},
};

static struct short_text interface(const char *name, bool native)
{
    return formatted("%.*s%s", (int)strcspn(name, "+"), name,
                     !strchr(name, '+') ? ""
                     : native           ? "*"
                                        : "+");
}

static struct short_text queue_numbers(struct queue_range queues, bool native)
{
    if (queues.count == 1)
        return formatted(native ? "%u" : "num %u", queues.first);
    return formatted(native ? "%u-%u" : "balance %u:%u", queues.first, queue_range_last(queues));
}

/* A limit's table in iptables keeps its first rate for as long as any rule names it. */
static struct short_text limits_name(const struct attachment *attachment)
{
    struct short_text seed = formatted("%s %.0f", attachment->name, attachment->rate_bps);
    return formatted("ppv%08x", digest_of(0, seed.text, strlen(seed.text)));
}

static void print_phrase(const struct attachment *of, const struct planned_rule *rule, bool native,
                         const char *phrase, FILE *script)
{
    bool ipv6 = rule->family == FAMILY_IPV6;
    const struct {
        const char *key;
        struct short_text value;
    } fields[] = {
        {"{name}", formatted("%s", of->name)},
        {"{id}", limits_name(of)},
        {"{in}", interface(text_or(rule->tunnel, text_or(of->in, of->out)), native)},
        {"{out}", interface(text_or(rule->tunnel, text_or(of->out, of->in)), native)},
        {"{bypass}", formatted("%s", of->no_bypass ? ""
                                     : native      ? " bypass"
                                                   : " --queue-bypass")},
        {"{family}", formatted("ipv%d", ipv6 ? 6 : 4)},
        {"{ip}", formatted("ip%s", ipv6 ? "6" : "")},
        {"{icmp}", formatted("%sicmp", ipv6 ? "ipv6-" : "")},
        {"{network}", formatted("%s", text_or(rule->network, ""))},
        {"{number}", formatted("%u", rule->number)},
        {"{queues}", queue_numbers(rule->queues, native)},
        {"{lengths}", formatted(native ? "%u-%u" : "%u:%u", rule->shortest, rule->longest)},
        {"{class}", formatted("%u", rule->size_class)},
        {"{rate}", formatted("%u/%s", rule->limit.count, text_or(rule->limit.period, ""))},
        {"{burst}", formatted("%u", rule->limit.burst)},
    };
    for (fputc(' ', script); *phrase;) {
        size_t i = 0;
        while (i < COUNT_OF(fields) && !starts_with(phrase, fields[i].key))
            i++;
        fputs(i < COUNT_OF(fields) ? fields[i].value.text : (char[]){*phrase, 0}, script);
        phrase += i < COUNT_OF(fields) ? strlen(fields[i].key) : 1;
    }
}

void print_rule(const struct attachment *attachment, const struct planned_rule *rule, bool native,
                FILE *script)
{
    /* nft leaves this test out where another implies it, so a saved rule would load as another. */
    uint32_t implying = BIT(IF_FROM) | BIT(IF_TO) | BIT(IF_SOLICITATION) | BIT(IF_ADVERTISEMENT) |
                        BIT(IF_ICMP_ERROR);
    if (native && rule->family != FAMILY_BOTH && rule->site != GATE && !(rule->tests & implying))
        print_phrase(attachment, rule, native, "meta nfproto {family}", script);
    for (enum test test = 0; test < TEST_COUNT; test++) {
        if (rule->tests & BIT(test))
            print_phrase(attachment, rule, native, wordings[test].phrase[native], script);
    }
    print_phrase(attachment, rule, native, actions[rule->action][native], script);
    fputc('\n', script);
}
