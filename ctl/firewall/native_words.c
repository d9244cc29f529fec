#include "ctl/firewall/native_words.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>
#include <linux/netfilter/xt_NFQUEUE.h>
#include <linux/netfilter/xt_connmark.h>
#include <linux/netfilter/xt_dscp.h>
#include <linux/netfilter/xt_mark.h>
#include <net/if.h>
#include <string.h>

/* An expression loads a field, the next may mask it, and the one after that uses it. */
struct loaded {
    enum {
        NOTHING,
        MARK,
        TOS,
        IN_NAME,
        OUT_NAME
    } field;
    uint32_t mask;
};

uint32_t native_number(const struct nlattr *attribute)
{
    return ntohl(attribute_u32(attribute));
}

struct short_text native_name(const char *name)
{
    struct short_text word = formatted("%s", name);
    for (char *c = word.text; *c; c++) {
        if (!isgraph((unsigned char)*c) || *c == '"')
            *c = '?';
    }
    return word;
}

static bool is(const char *name, const char *other)
{
    return strcmp(name, other) == 0;
}

static const struct nlattr *value_in(const struct nlattr *data)
{
    return attributes_in(data).of[NFTA_DATA_VALUE];
}

static struct loaded load_of(const char *name, const struct attributes *data)
{
    if (is(name, "meta") && data->of[NFTA_META_DREG]) {
        uint32_t key = native_number(data->of[NFTA_META_KEY]);
        return (struct loaded){key == NFT_META_MARK      ? MARK
                               : key == NFT_META_IIFNAME ? IN_NAME
                               : key == NFT_META_OIFNAME ? OUT_NAME
                                                         : NOTHING,
                               UINT32_MAX};
    }
    if (!is(name, "payload") || !data->of[NFTA_PAYLOAD_DREG] ||
        native_number(data->of[NFTA_PAYLOAD_BASE]) != NFT_PAYLOAD_NETWORK_HEADER)
        return (struct loaded){NOTHING};
    uint32_t offset = native_number(data->of[NFTA_PAYLOAD_OFFSET]);
    bool has_second_byte = offset <= 1 && offset + native_number(data->of[NFTA_PAYLOAD_LEN]) > 1;
    return (struct loaded){has_second_byte ? TOS : NOTHING, UINT8_MAX};
}

static void apply_mask(struct loaded *loaded, const struct nlattr *mask)
{
    if (mask && loaded->field == MARK)
        loaded->mask &= attribute_u32(mask);
    else if (mask && loaded->field == TOS && mnl_attr_get_payload_len(mask) == 1)
        loaded->mask &= mnl_attr_get_u8(mask);
}

static void print_interface(const char *option, const struct attributes *comparison, FILE *output)
{
    char name[IF_NAMESIZE + 1] = {0};
    const struct nlattr *value = value_in(comparison->of[NFTA_CMP_DATA]);
    attribute_copy(value, 0, name, IF_NAMESIZE);
    if (!value)
        return;
    bool negated = native_number(comparison->of[NFTA_CMP_OP]) != NFT_CMP_EQ;
    bool is_prefix = strlen(name) == mnl_attr_get_payload_len(value);
    fprintf(output, "%s %s %s%s", negated ? " !" : "", option, native_name(name).text,
            is_prefix ? "+" : "");
}

/* A field that is loaded only to be written back with some bits changed decides nothing. */
static void print_use(struct loaded loaded, const char *name, const struct attributes *data,
                      FILE *output)
{
    bool sets_mark = is(name, "meta") && data->of[NFTA_META_SREG] &&
                     native_number(data->of[NFTA_META_KEY]) == NFT_META_MARK;
    if (loaded.field == MARK && !sets_mark)
        fprintf(output, " -m mark --mark any/0x%x", loaded.mask);
    else if (loaded.field == TOS && !(is(name, "payload") && data->of[NFTA_PAYLOAD_SREG]))
        fprintf(output, " -m tos --tos any/0x%x", loaded.mask);
    else if ((loaded.field == IN_NAME || loaded.field == OUT_NAME) && is(name, "cmp"))
        print_interface(loaded.field == IN_NAME ? "-i" : "-o", data, output);
    else if (is(name, "cmp") || is(name, "range") || is(name, "lookup"))
        fputs(" ...", output);
}

static void print_queues(unsigned first, unsigned count, FILE *output)
{
    if (count > 1)
        fprintf(output, " --queue-balance %u:%u", first, first + count - 1);
    else
        fprintf(output, " --queue-num %u", first);
}

/* A match or target of iptables. The two kinds number their attributes alike. */
static void print_extension(const char *option, const struct attributes *data, FILE *output)
{
    const char *name = attribute_text(data->of[NFTA_MATCH_NAME]);
    const struct nlattr *info = data->of[NFTA_MATCH_INFO];
    fprintf(output, " %s %s", option, native_name(name).text);
    if (is(name, "mark")) {
        struct xt_mark_mtinfo1 mark;
        attribute_copy(info, 0, &mark, sizeof mark);
        fprintf(output, " --mark 0x%x/0x%x", mark.mark, mark.mask);
    } else if (is(name, "tos")) {
        struct xt_tos_match_info tos;
        attribute_copy(info, 0, &tos, sizeof tos);
        fprintf(output, " --tos 0x%x/0x%x", tos.tos_value, tos.tos_mask);
    } else if (is(name, "CONNMARK")) {
        struct xt_connmark_tginfo1 first;
        struct xt_connmark_tginfo2 second;
        attribute_copy(info, 0, &first, sizeof first);
        attribute_copy(info, 0, &second, sizeof second);
        bool is_first = native_number(data->of[NFTA_MATCH_REV]) == 1;
        if ((is_first ? first.mode : second.mode) == XT_CONNMARK_SAVE)
            fprintf(output, " --save-mark --nfmask 0x%x", first.nfmask);
    } else if (is(name, "NFQUEUE")) {
        struct xt_NFQ_info_v1 queues;
        attribute_copy(info, 0, &queues, sizeof queues);
        print_queues(queues.queuenum, queues.queues_total, output);
    }
}

static void print_verdict(const struct attributes *immediate, FILE *output)
{
    struct attributes verdict =
        attributes_in(attributes_in(immediate->of[NFTA_IMMEDIATE_DATA]).of[NFTA_DATA_VERDICT]);
    bool is_goto = (int)native_number(verdict.of[NFTA_VERDICT_CODE]) == NFT_GOTO;
    if (verdict.of[NFTA_VERDICT_CHAIN])
        fprintf(output, " %s %s", is_goto ? "-g" : "-j",
                native_name(attribute_text(verdict.of[NFTA_VERDICT_CHAIN])).text);
}

static void print_action(const char *name, const struct attributes *data, FILE *output)
{
    static const char *const trackers[] = {"ct", "nat", "masq", "redir", "connlimit", "synproxy"};
    for (size_t i = 0; i < COUNT_OF(trackers); i++) {
        if (is(name, trackers[i]))
            fputs(" -m conntrack", output);
    }
    if (is(name, "match") || is(name, "target")) {
        print_extension(is(name, "match") ? "-m" : "-j", data, output);
    } else if (is(name, "immediate")) {
        print_verdict(data, output);
    } else if (is(name, "lookup") && data->of[NFTA_LOOKUP_DREG] &&
               native_number(data->of[NFTA_LOOKUP_DREG]) == NFT_REG_VERDICT) {
        fputs(" -j " ANY_CHAIN, output);
    } else if (is(name, "flow_offload")) {
        fputs(" -j FLOWOFFLOAD", output);
    } else if (is(name, "queue")) {
        fputs(" -j NFQUEUE", output);
        /* These two have 16 bits. */
        print_queues(native_number(data->of[NFTA_QUEUE_NUM]) >> 16,
                     native_number(data->of[NFTA_QUEUE_TOTAL]) >> 16, output);
    }
}

void print_native_words(const struct nlattr *expressions, FILE *output)
{
    struct loaded loaded = {NOTHING};
    const struct nlattr *element = NULL;
    if (!expressions)
        return;
    mnl_attr_for_each_nested(element, expressions) {
        struct attributes expression = attributes_in(element);
        const char *name = attribute_text(expression.of[NFTA_EXPR_NAME]);
        struct attributes data = attributes_in(expression.of[NFTA_EXPR_DATA]);
        if (is(name, "bitwise")) {
            apply_mask(&loaded, value_in(data.of[NFTA_BITWISE_MASK]));
            continue;
        }
        print_use(loaded, name, &data, output);
        print_action(name, &data, output);
        loaded = load_of(name, &data);
    }
}
