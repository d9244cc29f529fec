#include "ctl/firewall/clashes.h"

#include <inttypes.h>
#include <limits.h>
#include <linux/netfilter.h>
#include <stdlib.h>

#include "ctl/cli/text_buffer.h"
#include "ctl/firewall/native_words.h"
#include "ctl/firewall/nftables_plan.h"

#define DSCP_BITS 0xfcU
#define ECN_BITS  0x03U

#define MANGLE_PRIORITY   (-150)
#define SECURITY_PRIORITY 50
#define SRCNAT_PRIORITY   100

struct place {
    int hook, priority;
};

/* A chain that is not a base chain has no hook. */
static struct place place_of(const struct saved_table *table, const struct saved_row *chain)
{
    static const char *const hooks[] = {"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"};
    struct place place = {NF_INET_NUMHOOKS};
    const char *numbers = chain->rest + strcspn(chain->rest, " ");
    char *end = NULL;
    long hook = strtol(numbers, &end, 10);
    if (end != numbers)
        return (struct place){(int)hook, (int)strtol(end, NULL, 10)};
    for (int i = 0; i < NF_INET_NUMHOOKS; i++)
        place.hook = strcmp(chain->chain, hooks[i]) == 0 ? i : place.hook;
    if (strcmp(table->name, "mangle") == 0 || strcmp(table->name, "raw") == 0)
        place.priority = MANGLE_PRIORITY;
    else if (strcmp(table->name, "nat") == 0 && place.hook != NF_INET_LOCAL_OUT)
        place.priority = SRCNAT_PRIORITY;
    return place;
}

static bool follows_marker(const struct attachment *attachment, bool in_nftables,
                           struct place place)
{
    int marker = in_nftables ? NFTABLES_PRIORITY : MANGLE_PRIORITY;
    switch (place.hook) {
    case NF_INET_FORWARD:
        return place.priority > marker;
    case NF_INET_LOCAL_IN:
        return attachment_takes(attachment, TO_BOX) && place.priority > marker;
    case NF_INET_LOCAL_OUT: /* where iptables' nft back end has its own `security` at 150 */
        return attachment_takes(attachment, FROM_BOX) && !in_nftables &&
               place.priority > SECURITY_PRIORITY && place.priority != 150;
    default:
        return place.hook == NF_INET_POST_ROUTING;
    }
}

/* Either name may end in the wildcard. */
static bool names_other_interface(const struct saved_row *row, const char *option, const char *ours)
{
    const char *theirs = rule_after(row, option);
    if (!ours || !theirs || rule_after(row, formatted("! %s", option).text))
        return false;
    size_t our_length = strcspn(ours, "+");
    size_t their_length = strcspn(theirs, "+ ");
    return strncmp(ours, theirs, MIN(our_length, their_length)) != 0 ||
           (our_length < their_length && ours[our_length] != '+') ||
           (their_length < our_length && theirs[their_length] != '+');
}

static bool can_match(const struct attachment *attachment, const struct saved_row *row)
{
    return row->is_rule && !names_other_interface(row, "-i", attachment->in) &&
           !names_other_interface(row, "-o", attachment->out);
}

/* Of "VALUE/MASK", or `whole` for "VALUE". */
static uint32_t mask_in(const char *word, uint32_t whole)
{
    size_t length = word ? strcspn(word, "/ ") : 0;
    return word && word[length] == '/' ? (uint32_t)strtoul(word + length + 1, NULL, 0) : whole;
}

static uint32_t mark_bits_read(const struct saved_row *row)
{
    uint32_t bits = 0;
    for (struct saved_row rest = *row; (rest.rest = rule_after(&rest, "-m mark"));)
        bits |= mask_in(rule_after(&rest, "--mark"), UINT32_MAX);
    const char *saved = rule_after(row, "--nfmask");
    if (rule_after(row, "--save-mark"))
        bits |= saved ? (uint32_t)strtoul(saved, NULL, 0) : UINT32_MAX;
    return bits;
}

static uint32_t tos_bits_read(const struct saved_row *row)
{
    return (rule_after(row, "-m dscp") ? DSCP_BITS : 0) |
           (rule_after(row, "--ecn-ip-ect") ? ECN_BITS : 0) |
           (rule_after(row, "-m tos") ? mask_in(rule_after(row, "--tos"), UINT8_MAX) : 0);
}

static void report(const struct attachment *attachment, const struct saved_table *table,
                   const struct saved_row *row, FILE *clashes)
{
    uint32_t tos_bits = attachment->carrier.kind == CARRIER_TOS ? UINT8_MAX : DSCP_BITS;
    if (attachment_writes_mark(attachment) && mark_bits_read(row) & attachment->carrier.mark_mask)
        fprintf(clashes, "values in the mark (0x%x)", attachment->carrier.mark_mask);
    else if (attachment_writes_tos(attachment) && tos_bits_read(row) & tos_bits)
        fputs("values in the ToS field", clashes);
    else
        return;
    fprintf(clashes, " would reach the rule '-t %s -A %s %s'", table->name, row->chain, row->rest);
    if (row->handle)
        fprintf(clashes, " (handle %" PRIu64 " of nftables)", row->handle);
    fputc('\n', clashes);
}

static bool leads_to(const struct saved_row *row, const struct saved_row *chain)
{
    const char *target = rule_after(row, "-j");
    target = target ? target : rule_after(row, "-g");
    return target && chain->rest[0] == '-' &&
           (strcmp(target, chain->chain) == 0 || strcmp(target, ANY_CHAIN) == 0);
}

/* Chains stand before the rules. Each is put on the list once, when it is first reached. */
static void search_table(const struct attachment *attachment, bool in_nftables,
                         const struct saved_table *table, FILE *clashes)
{
    size_t chains = 0;
    size_t listed = 0;
    size_t *list = xcalloc(table->count + 1, sizeof *list);
    bool *reached = xcalloc(table->count + 1, sizeof *reached);
    for (; chains < table->count && !table->rows[chains].is_rule; chains++) {
        reached[chains] =
            follows_marker(attachment, in_nftables, place_of(table, &table->rows[chains]));
        if (reached[chains])
            list[listed++] = chains;
    }
    for (size_t next = 0; next < listed; next++) {
        const char *chain = table->rows[list[next]].chain;
        FOR_EACH_ROW(row, table) {
            if (!is_rule_of(row, chain) || chain_owner(chain) || !can_match(attachment, row))
                continue;
            report(attachment, table, row, clashes);
            for (size_t i = 0; i < chains; i++) {
                if (!reached[i] && leads_to(row, &table->rows[i])) {
                    reached[i] = true;
                    list[listed++] = i;
                }
            }
        }
    }
    free(list);
    free(reached);
}

void find_clashes(const struct attachment *attachment, bool in_nftables,
                  const struct saved_rules *rules, FILE *clashes)
{
    FOR_EACH_TABLE(table, rules) {
        if (attachment->marker_queue.count > 0 && !table_owner(table))
            search_table(attachment, in_nftables, table, clashes);
    }
}
