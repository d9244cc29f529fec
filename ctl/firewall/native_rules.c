#include "ctl/firewall/native_rules.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "ctl/cli/text_buffer.h"
#include "ctl/firewall/native_words.h"

#define MESSAGE(type) (NFNL_SUBSYS_NFTABLES << 8 | (type))
/* Another program may change the rules while they are read. */
#define READ_TRIES 20
/* Of a message that names one of our tables, and a chain. */
#define MESSAGE_BYTES (NFT_CHAIN_MAXNAMELEN + 256)

struct dump {
    uint8_t family;
    json_t *tables; /* a list of rows for each name */
};

static uint64_t handle_of(const struct nlattr *attribute)
{
    uint64_t handle = 0;
    attribute_copy(attribute, 0, &handle, sizeof handle);
    return be64toh(handle);
}

static void print_chain(const struct attributes *chain, FILE *output)
{
    struct attributes hook = attributes_in(chain->of[NFTA_CHAIN_HOOK]);
    fprintf(output, ":%s", native_name(attribute_text(chain->of[NFTA_CHAIN_NAME])).text);
    if (!chain->of[NFTA_CHAIN_HOOK]) {
        fputs(" -", output);
        return;
    }
    fprintf(output, " %s %u %d",
            native_number(chain->of[NFTA_CHAIN_POLICY]) == NF_DROP ? "DROP" : "ACCEPT",
            native_number(hook.of[NFTA_HOOK_HOOKNUM]),
            (int)native_number(hook.of[NFTA_HOOK_PRIORITY]));
}

static void print_rule(const struct attributes *rule, FILE *output)
{
    fprintf(output, "[%" PRIu64 "] -A %s", handle_of(rule->of[NFTA_RULE_HANDLE]),
            native_name(attribute_text(rule->of[NFTA_RULE_CHAIN])).text);
    print_native_words(rule->of[NFTA_RULE_EXPRESSIONS], output);
}

/* A chain or a rule. Both name their table by the same attribute. */
static void take_row(const struct nlmsghdr *message, void *context)
{
    struct dump *dump = context;
    uint8_t family = ((const struct nfgenmsg *)mnl_nlmsg_get_payload(message))->nfgen_family;
    if (family != dump->family && family != NFPROTO_INET)
        return;
    struct attributes attributes = attributes_of_message(message, sizeof(struct nfgenmsg));
    struct short_text name =
        formatted("%s%s", family == NFPROTO_INET ? INET_TABLE : "",
                  native_name(attribute_text(attributes.of[NFTA_RULE_TABLE])).text);
    if (!json_object_get(dump->tables, name.text))
        json_object_set_new(dump->tables, name.text, json_array());

    struct text_buffer row;
    bool is_chain = message->nlmsg_type == MESSAGE(NFT_MSG_NEWCHAIN);
    (is_chain ? print_chain : print_rule)(&attributes, text_buffer_open(&row));
    json_array_append_new(json_object_get(dump->tables, name.text),
                          json_string(text_buffer_close(&row)));
    free(row.text);
}

static int dump_all(struct dump *dump, uint16_t type)
{
    return netlink_dump(NETLINK_NETFILTER, MESSAGE(type), NFPROTO_UNSPEC, sizeof(struct nfgenmsg),
                        take_row, dump);
}

static char *join_tables(json_t *tables)
{
    struct text_buffer text;
    text_buffer_open(&text);
    const char *name = NULL;
    json_t *rows = NULL;
    json_object_foreach(tables, name, rows) {
        fprintf(text.stream, "*%s\n", name);
        for (size_t i = 0; i < json_array_size(rows); i++)
            fprintf(text.stream, "%s\n", json_string_value(json_array_get(rows, i)));
    }
    return text_buffer_close(&text);
}

static bool explain(const char *deed, int cause, struct error *error)
{
    return error_failure(error, "cannot %s the rules of nftables: %s%s", deed, strerror(cause),
                         cause == EPERM ? "; try sudo" : "");
}

char *native_rules_read(bool ipv6, struct error *error)
{
    struct dump dump = {ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4, json_object()};
    int cause = EINTR;
    for (int i = 0; cause == EINTR && i < READ_TRIES; i++) {
        json_object_clear(dump.tables);
        cause = dump_all(&dump, NFT_MSG_GETCHAIN);
        cause = cause ? cause : dump_all(&dump, NFT_MSG_GETRULE);
    }
    bool absent = cause == EPROTONOSUPPORT || cause == EINVAL || cause == EOPNOTSUPP;
    char *text = cause == 0 || absent ? join_tables(dump.tables) : NULL;
    if (!text)
        explain("read", cause, error);
    json_decref(dump.tables);
    return text;
}

struct removal {
    uint8_t family;
    const char *family_name, *table;
    FILE *messages, *commands;
};

/* Tables, chains and rules number the attribute for their table alike. */
static void put(const struct removal *removal, uint16_t type, const char *chain, uint64_t handle)
{
    _Alignas(struct nlmsghdr) char buffer[MESSAGE_BYTES] = {0};
    bool frames = type == NFNL_MSG_BATCH_BEGIN || type == NFNL_MSG_BATCH_END;
    struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
    message->nlmsg_type = type;
    message->nlmsg_flags = NLM_F_REQUEST;
    *(struct nfgenmsg *)mnl_nlmsg_put_extra_header(message, sizeof(struct nfgenmsg)) =
        (struct nfgenmsg){removal->family, NFNETLINK_V0, htons(frames ? NFNL_SUBSYS_NFTABLES : 0)};
    if (!frames)
        mnl_attr_put_strz(message, NFTA_TABLE_NAME, removal->table);
    if (chain)
        mnl_attr_put_strz(
            message, type == MESSAGE(NFT_MSG_DELCHAIN) ? NFTA_CHAIN_NAME : NFTA_RULE_CHAIN, chain);
    if (handle)
        mnl_attr_put_u64(message, NFTA_RULE_HANDLE, htobe64(handle));
    fwrite(message, message->nlmsg_len, 1, removal->messages);
}

static void remove_one(const struct removal *removal, const char *command, uint16_t type,
                       const char *chain, uint64_t handle)
{
    put(removal, MESSAGE(type), chain, handle);
    fprintf(removal->commands, "%s %s %s %s", command, removal->family_name, removal->table,
            chain ? chain : "");
    if (handle)
        fprintf(removal->commands, " handle %" PRIu64, handle);
    fputc('\n', removal->commands);
}

/* Our chains jump to each other, so all are emptied before any is deleted. */
static void remove_chains(const struct removal *removal, const struct saved_table *table,
                          const char *name)
{
    FOR_EACH_ROW(row, table) {
        if (our_jump(row) && is_instance(chain_owner(our_jump(row)), name))
            remove_one(removal, "delete rule", NFT_MSG_DELRULE, row->chain, row->handle);
        else if (!row->is_rule && is_instance(chain_owner(row->chain), name))
            remove_one(removal, "flush chain", NFT_MSG_DELRULE, row->chain, 0);
    }
    FOR_EACH_ROW(row, table) {
        if (!row->is_rule && is_instance(chain_owner(row->chain), name))
            remove_one(removal, "delete chain", NFT_MSG_DELCHAIN, row->chain, 0);
    }
}

bool native_rules_remove(const struct saved_table *table, bool ipv6, const char *name, bool dry_run,
                         struct error *error)
{
    struct text_buffer messages;
    struct text_buffer commands;
    struct removal removal = {ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4, ipv6 ? "ip6" : "ip", table->name,
                              text_buffer_open(&messages), text_buffer_open(&commands)};
    if (table_owner(table))
        removal = (struct removal){NFPROTO_INET, "inet", table->name + strlen(INET_TABLE),
                                   removal.messages, removal.commands};
    put(&removal, NFNL_MSG_BATCH_BEGIN, NULL, 0);
    if (is_instance(table_owner(table), name))
        remove_one(&removal, "delete table", NFT_MSG_DELTABLE, NULL, 0);
    else
        remove_chains(&removal, table, name);
    put(&removal, NFNL_MSG_BATCH_END, NULL, 0);
    text_buffer_close(&messages);

    int cause = 0;
    if (*text_buffer_close(&commands) && dry_run)
        printf("nft -f - <<'EOF'\n%sEOF\n", commands.text);
    else if (*commands.text)
        cause = netlink_tell(NETLINK_NETFILTER, messages.text, messages.length);
    free(messages.text);
    free(commands.text);
    if (cause == EBUSY)
        return error_failure(
            error,
            "a rule that is not ppv's jumps to a chain of ppv in the table '%s %s'; "
            "remove that rule first",
            removal.family_name, removal.table);
    return cause == 0 || explain("change", cause, error);
}
