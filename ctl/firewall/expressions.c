/* What a rule does, by the parts that the kernel keeps it in. No I/O. */
#include "ctl/firewall/kernel_rules.h"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>
#include <linux/netfilter/xt_CT.h>
#include <linux/netfilter/xt_NFQUEUE.h>
#include <linux/netfilter/xt_connmark.h>
#include <linux/netfilter/xt_dscp.h>
#include <linux/netfilter/xt_ecn.h>
#include <linux/netfilter/xt_mark.h>
#include <linux/netfilter/xt_physdev.h>

#define ECN_BITS 0x03U
#define TRACKING_EXTENSIONS                                                                        \
    " conntrack state connmark connbytes connlimit connlabel helper cluster CONNMARK CONNSECMARK " \
    "MASQUERADE SNAT DNAT REDIRECT NETMAP SYNPROXY "
#define IPTABLES_EXPRESSIONS                                                                       \
    " payload meta cmp bitwise range counter immediate match target limit log "

/* An expression loads a field, the next may mask it, and the one after that uses it. */
struct loaded {
    uint32_t mark, tos; /* the bits that are left of it */
    char *interface;    /* or where its name belongs in the rule */
};

static const struct nlattr *value_in(const struct nlattr *data)
{
    return attributes_in(data).of[NFTA_DATA_VALUE];
}

static struct loaded load_of(struct rule *rule, const char *name, const struct attributes *data)
{
    if (equal(name, "meta") && data->of[NFTA_META_DREG]) {
        uint32_t key = native_number(data->of[NFTA_META_KEY]);
        return (struct loaded){key == NFT_META_MARK ? UINT32_MAX : 0, 0,
                               key == NFT_META_IIFNAME   ? rule->in
                               : key == NFT_META_OIFNAME ? rule->out
                                                         : NULL};
    }
    uint32_t offset = native_number(data->of[NFTA_PAYLOAD_OFFSET]);
    bool has_tos = equal(name, "payload") && data->of[NFTA_PAYLOAD_DREG] &&
                   native_number(data->of[NFTA_PAYLOAD_BASE]) == NFT_PAYLOAD_NETWORK_HEADER &&
                   offset <= 1 && offset + native_number(data->of[NFTA_PAYLOAD_LEN]) > 1;
    return (struct loaded){0, has_tos ? UINT8_MAX : 0};
}

/* A field that is loaded only to be written back with some bits changed decides nothing. */
static void read_use(struct rule *rule, struct loaded loaded, const char *name,
                     const struct attributes *data)
{
    if (!(equal(name, "meta") && data->of[NFTA_META_SREG] &&
          native_number(data->of[NFTA_META_KEY]) == NFT_META_MARK))
        rule->mark_read |= loaded.mark;
    if (!(equal(name, "payload") && data->of[NFTA_PAYLOAD_SREG]))
        rule->tos_read |= loaded.tos;
    if (!loaded.interface || !equal(name, "cmp") ||
        native_number(data->of[NFTA_CMP_OP]) != NFT_CMP_EQ)
        return;
    const struct nlattr *value = value_in(data->of[NFTA_CMP_DATA]);
    attribute_copy(value, 0, loaded.interface, INTERFACE_BYTES - 2);
    size_t length = strlen(loaded.interface);
    if (value && length == mnl_attr_get_payload_len(value))
        loaded.interface[length] = '+';
}

void read_extension(struct rule *rule, const char *name, unsigned revision, const void *data,
                    size_t bytes)
{
    union {
        struct xt_ct_target_info ct;
        struct xt_mark_mtinfo1 mark;
        struct xt_tos_match_info tos;
        struct xt_ecn_info ecn;
        struct xt_connmark_tginfo1 first;
        struct xt_connmark_tginfo2 second;
        struct xt_NFQ_info_v3 queues;
        struct xt_physdev_info ports;
    } info = {0};
    memcpy(&info, data, MIN(bytes, sizeof info));
    /* These two come back from a save and a load with other bytes. */
    rule->digest = digest_of(rule->digest, name, strlen(name));
    rule->digest = digest_of(rule->digest, data, is_among(name, " hashlimit recent ") ? 0 : bytes);
    rule->tracks |= is_among(name, TRACKING_EXTENSIONS) ||
                    (equal(name, "CT") && !(info.ct.flags & XT_CT_NOTRACK));
    rule->offloads |= equal(name, "FLOWOFFLOAD");
    rule->mark_read |= equal(name, "mark") ? info.mark.mask : 0;
    if (equal(name, "CONNMARK") &&
        (revision == 1 ? info.first.mode : info.second.mode) == XT_CONNMARK_SAVE)
        rule->mark_read |= info.first.nfmask;
    rule->tos_read |= equal(name, "tos") ? info.tos.tos_mask : equal(name, "dscp") ? DSCP_BITS : 0;
    rule->tos_read |= equal(name, "ecn") && info.ecn.operation & XT_ECN_OP_MATCH_IP ? ECN_BITS : 0;
    rule->drops |= equal(name, "REJECT");
    if (equal(name, "physdev")) {
        unsigned named = info.ports.bitmask & ~info.ports.invert;
        rule->names_port = true;
        if (named & XT_PHYSDEV_OP_IN)
            snprintf(rule->in, sizeof rule->in, "%.15s", info.ports.physindev);
        if (named & XT_PHYSDEV_OP_OUT)
            snprintf(rule->out, sizeof rule->out, "%.15s", info.ports.physoutdev);
    }
    if (equal(name, "NFQUEUE")) {
        rule->queues = (struct queue_range){info.queues.queuenum, MAX(info.queues.queues_total, 1)};
        rule->bypasses = info.queues.flags & NFQ_FLAG_BYPASS;
        rule->lets_go = true;
    }
}

/* Matches and targets number their attributes alike. The numbers of a queue have 16 bits. */
static void read_action(struct rule *rule, const char *name, const struct attributes *data)
{
    const char *target = "";
    const struct nlattr *info = data->of[NFTA_MATCH_INFO];
    rule->tracks |= is_among(name, " ct nat masq redir connlimit synproxy ");
    rule->offloads |= equal(name, "flow_offload");
    rule->drops |= equal(name, "reject");
    rule->is_native |= !is_among(name, IPTABLES_EXPRESSIONS);
    if (info && is_among(name, " match target ")) {
        read_extension(rule, attribute_text(data->of[NFTA_MATCH_NAME]),
                       native_number(data->of[NFTA_MATCH_REV]), mnl_attr_get_payload(info),
                       mnl_attr_get_payload_len(info));
    } else if (equal(name, "immediate")) {
        struct attributes verdict =
            attributes_in(attributes_in(data->of[NFTA_IMMEDIATE_DATA]).of[NFTA_DATA_VERDICT]);
        int code = (int)native_number(verdict.of[NFTA_VERDICT_CODE]);
        rule->lets_go |= code == NF_ACCEPT || code == NFT_RETURN || code == NFT_GOTO;
        rule->drops |= verdict.of[NFTA_VERDICT_CODE] && code == NF_DROP;
        target = attribute_text(verdict.of[NFTA_VERDICT_CHAIN]);
    } else if (equal(name, "lookup") && data->of[NFTA_LOOKUP_DREG] &&
               native_number(data->of[NFTA_LOOKUP_DREG]) == NFT_REG_VERDICT) {
        target = ANY_CHAIN;
    } else if (equal(name, "queue")) {
        rule->queues =
            (struct queue_range){native_number(data->of[NFTA_QUEUE_NUM]) >> 16,
                                 MAX(native_number(data->of[NFTA_QUEUE_TOTAL]) >> 16, 1)};
        rule->bypasses = native_number(data->of[NFTA_QUEUE_FLAGS]) >> 16 & NFT_QUEUE_FLAG_BYPASS;
    }
    if (*target && !rule->target)
        rule->target = xstrdup(target);
}

void read_expressions(struct rule *rule, const struct nlattr *expressions)
{
    struct loaded loaded = {0};
    const struct nlattr *element = NULL;
    size_t steps = 0, counters = 0;
    if (!expressions)
        return;
    mnl_attr_for_each_nested(element, expressions) {
        struct attributes expression = attributes_in(element);
        const char *name = attribute_text(expression.of[NFTA_EXPR_NAME]);
        struct attributes data = attributes_in(expression.of[NFTA_EXPR_DATA]);
        const struct nlattr *mask = value_in(data.of[NFTA_BITWISE_MASK]);
        *(equal(name, "counter") ? &counters : &steps) += 1;
        if (!is_among(name, " counter match target "))
            rule->digest = digest_of(rule->digest, element, element->nla_len);
        if (!equal(name, "bitwise")) {
            read_use(rule, loaded, name, &data);
            read_action(rule, name, &data);
            loaded = load_of(rule, name, &data);
        } else if (mask) {
            loaded.mark &= attribute_u32(mask);
            loaded.tos &= mnl_attr_get_payload_len(mask) == 1 ? mnl_attr_get_u8(mask) : ~0U;
        }
    }
    rule->only_jumps = rule->target && steps == 1 && !rule->lets_go;
    rule->is_native |= counters == 0; /* iptables always adds one */
}
