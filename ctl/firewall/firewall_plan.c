#include "ctl/firewall/firewall_plan.h"

#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

enum route {
    FORWARDED,
    TO_BOX,
    FROM_BOX,
};

static const char *const chain_prefixes[] = {"PPV-FWD-", "PPV-IN-", "PPV-OUT-"};
static const char *const tables[] = {"mangle", "security"};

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

struct chain_name {
    char text[32];
};

/* A line of iptables-save: ":CHAIN POLICY [0:0]", or "-A CHAIN REST". */
struct line {
    bool is_rule;
    const char *chain;
    const char *rest;
};

struct saved_table {
    const char *name;
    char *text; /* what the lines point into */
    struct line *lines;
    size_t count;
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

bool check_instance_name(const char *name, struct error *error)
{
    size_t length = strspn(name, NAME_CHARACTERS);
    return (length > 0 && length <= MAX_INSTANCE_NAME && !name[length]) ||
           error_usage(error, "'%.80s' is no instance name: use 1 to %d letters, digits, - and _",
                       name, MAX_INSTANCE_NAME);
}

bool check_interface_name(const char *name, struct error *error)
{
    size_t length = strspn(name, NAME_CHARACTERS ".@");
    bool whole = !name[length] || strcmp(name + length, "+") == 0;
    return (length > 0 && whole && name[0] != '-' && strlen(name) < IF_NAMESIZE) ||
           error_usage(error, "'%.80s' is no interface name, such as eth0, or ppp+ for several",
                       name);
}

static struct saved_table saved_table_parse(const char *saved, const char *name)
{
    struct saved_table table = {.name = name, .text = xstrdup(saved)};
    size_t line_count = 1;
    for (const char *c = saved; *c; c++)
        line_count += *c == '\n';
    table.lines = xcalloc(line_count, sizeof *table.lines);

    bool inside = false;
    for (char *rest = table.text, *text; (text = strsep(&rest, "\n"));) {
        bool is_rule = starts_with(text, "-A ");
        if (text[0] == '*') {
            inside = strcmp(text + 1, name) == 0;
        } else if (inside && (is_rule || text[0] == ':')) {
            text += is_rule ? strlen("-A ") : strlen(":");
            const char *chain = strsep(&text, " ");
            table.lines[table.count++] = (struct line){is_rule, chain, text ? text : ""};
        }
    }
    return table;
}

static void saved_table_free(struct saved_table *table)
{
    free(table->lines);
    free(table->text);
}

/* The instance that a chain belongs to, or NULL if the chain is somebody else's. */
static const char *owner(const char *chain)
{
    struct error ignored;
    for (size_t i = 0; i < COUNT_OF(chain_prefixes); i++) {
        size_t length = strlen(chain_prefixes[i]);
        if (starts_with(chain, chain_prefixes[i]) && check_instance_name(chain + length, &ignored))
            return chain + length;
    }
    return NULL;
}

static bool is_rule_of(const struct line *line, const char *chain)
{
    return line->is_rule && strcmp(line->chain, chain) == 0;
}

/* The chain that a line jumps to if it is one of our jumps, or else NULL. */
static const char *our_jump(const struct line *line)
{
    bool jumps = line->is_rule && starts_with(line->rest, "-j ");
    return jumps && owner(line->rest + strlen("-j ")) ? line->rest + strlen("-j ") : NULL;
}

static bool jumps_to(const struct line *line, const char *chain)
{
    const char *target = our_jump(line);
    return target && strcmp(target, chain) == 0;
}

static bool has_chain(const struct saved_table *table, const char *chain)
{
    for (size_t i = 0; i < table->count; i++) {
        if (!table->lines[i].is_rule && strcmp(table->lines[i].chain, chain) == 0)
            return true;
    }
    return false;
}

/* The first rule of somebody else's that follows a jump in its chain, or NULL. */
static const struct line *hidden_by(const struct saved_table *table, const struct line *jump)
{
    for (const struct line *line = jump + 1; line < table->lines + table->count; line++) {
        if (is_rule_of(line, jump->chain) && !our_jump(line))
            return line;
    }
    return NULL;
}

static void remove_chain(const struct saved_table *table, const char *chain, FILE *script)
{
    for (size_t i = 0; i < table->count; i++) {
        if (jumps_to(&table->lines[i], chain))
            fprintf(script, "-D %s -j %s\n", table->lines[i].chain, chain);
    }
    fprintf(script, "-F %s\n-X %s\n", chain, chain);
}

void plan_detach(const char *name, const char *saved, FILE *script)
{
    for (size_t t = 0; t < COUNT_OF(tables); t++) {
        struct saved_table table = saved_table_parse(saved, tables[t]);
        bool begun = false;
        for (size_t i = 0; i < table.count; i++) {
            const char *instance = table.lines[i].is_rule ? NULL : owner(table.lines[i].chain);
            if (!instance || (name && strcmp(instance, name) != 0))
                continue;
            if (!begun)
                fprintf(script, "*%s\n", table.name);
            begun = true;
            remove_chain(&table, table.lines[i].chain, script);
        }
        if (begun)
            fputs("COMMIT\n", script);
        saved_table_free(&table);
    }
}

struct plan {
    const struct attachment *attachment;
    const char *const *upkeep;
    struct saved_table table;
    FILE *script;
    FILE *warnings;
};

static struct queue_range queue_at(const struct attachment *attachment, const struct hook *hook)
{
    bool forwarded_only = attachment->forwarded_only || (attachment->in && attachment->out);
    enum route own_route = attachment->in ? TO_BOX : FROM_BOX;
    if (hook->route != FORWARDED && (forwarded_only || hook->route != own_route))
        return (struct queue_range){0};
    if (hook->marker)
        return attachment->marker_queue;
    return attachment->shaper_queue.count > 0 ? attachment->shaper_queue
                                              : attachment->resnode_queue;
}

static struct chain_name chain_at(const struct attachment *attachment, const struct hook *hook)
{
    struct chain_name chain;
    snprintf(chain.text, sizeof chain.text, "%s%s", chain_prefixes[hook->route], attachment->name);
    return chain;
}

static void fill_chain(const struct plan *plan, const struct hook *hook, const char *chain)
{
    const struct attachment *attachment = plan->attachment;
    /* Declaring a chain makes it, or empties it. */
    fprintf(plan->script, ":%s - [0:0]\n", chain);
    for (size_t i = 0; hook->route != FORWARDED && plan->upkeep[i]; i++)
        fprintf(plan->script, "-A %s %s -j RETURN\n", chain, plan->upkeep[i]);

    fprintf(plan->script, "-A %s", chain);
    if (attachment->in)
        fprintf(plan->script, " -i %s", attachment->in);
    if (attachment->out)
        fprintf(plan->script, " -o %s", attachment->out);
    struct queue_range queues = queue_at(attachment, hook);
    fprintf(plan->script, "%s -j NFQUEUE ", hook->match);
    if (queues.count > 1)
        fprintf(plan->script, "--queue-balance %u:%u", queues.first, queue_range_last(queues));
    else
        fprintf(plan->script, "--queue-num %u", queues.first);
    fprintf(plan->script, "%s\n", attachment->no_bypass ? "" : " --queue-bypass");
}

/* A queued packet skips the rest of its chain, so one jump is left, after everybody else's. */
static void place_jump(const struct plan *plan, const struct hook *hook, const char *chain)
{
    size_t jumps = 0;
    bool hides = false;
    for (size_t i = 0; i < plan->table.count; i++) {
        const struct line *line = &plan->table.lines[i];
        if (is_rule_of(line, hook->chain) && jumps_to(line, chain)) {
            jumps++;
            hides = hides || hidden_by(&plan->table, line);
        }
    }
    if (jumps == 1 && !hides)
        return;
    for (size_t i = 0; i < jumps; i++)
        fprintf(plan->script, "-D %s -j %s\n", hook->chain, chain);
    fprintf(plan->script, "-A %s -j %s\n", hook->chain, chain);
}

/* Whether a queue rule of ours has `option` with this interface. */
static bool names_interface(const struct line *line, const char *option, const char *interface)
{
    char words[32];
    snprintf(words, sizeof words, "%s %s ", option, interface ? interface : "");
    return strstr(line->rest, words) != NULL;
}

/* The two directions of one interface share only what turns round there, which is not counted. */
static bool overlaps(const struct attachment *attachment, const struct line *line)
{
    const char *in = attachment->in;
    const char *out = attachment->out;
    if (names_interface(line, "-o", in) || names_interface(line, "-i", out))
        return false;
    return (!in || !strstr(line->rest, "-i ") || names_interface(line, "-i", in)) &&
           (!out || !strstr(line->rest, "-o ") || names_interface(line, "-o", out));
}

static bool check_neighbours(const struct plan *plan, const struct hook *hook, const char *chain,
                             struct error *error)
{
    for (size_t i = 0; i < plan->table.count; i++) {
        const struct line *line = &plan->table.lines[i];
        bool in_hook = strcmp(line->chain, hook->chain) == 0;
        if (in_hook && !line->is_rule && !starts_with(line->rest, "ACCEPT"))
            return error_failure(error,
                                 "%s %s drops by default, and queued packets would escape that; "
                                 "move the filtering to the filter table",
                                 hook->table, hook->chain);
        bool queues = strstr(line->rest, "-j NFQUEUE") != NULL;
        if (in_hook && (queues || strstr(line->rest, "-j ACCEPT") ||
                        strstr(line->rest, "-j RETURN") || strstr(line->rest, "-g ")))
            fprintf(plan->warnings,
                    "packets that this rule takes will not reach ppv: -t %s -A %s %s\n",
                    hook->table, hook->chain, line->rest);
        if (queues && hook->route == FORWARDED && owner(line->chain) &&
            starts_with(line->chain, chain_prefixes[FORWARDED]) &&
            strcmp(line->chain, chain) != 0 && overlaps(plan->attachment, line))
            fprintf(plan->warnings,
                    "packets that '%s' takes too will pass only one of the two instances\n",
                    owner(line->chain));
    }
    return true;
}

static bool plan_table(const struct plan *plan, struct error *error)
{
    bool begun = false;
    for (const struct hook *hook = hooks; hook < hooks + COUNT_OF(hooks); hook++) {
        struct chain_name chain = chain_at(plan->attachment, hook);
        bool wanted = queue_at(plan->attachment, hook).count > 0;
        if (strcmp(hook->table, plan->table.name) != 0 ||
            !(wanted || has_chain(&plan->table, chain.text)))
            continue;
        if (wanted && !check_neighbours(plan, hook, chain.text, error))
            return false;
        if (!begun)
            fprintf(plan->script, "*%s\n", hook->table);
        begun = true;
        if (wanted) {
            fill_chain(plan, hook, chain.text);
            place_jump(plan, hook, chain.text);
        } else {
            remove_chain(&plan->table, chain.text, plan->script);
        }
    }
    if (begun)
        fputs("COMMIT\n", plan->script);
    return true;
}

bool plan_attach(const struct attachment *attachment, bool ipv6, const char *saved, FILE *script,
                 FILE *warnings, struct error *error)
{
    bool ok = true;
    for (size_t t = 0; ok && t < COUNT_OF(tables); t++) {
        char unreadable[64];
        snprintf(unreadable, sizeof unreadable, "# Table `%s' is incompatible", tables[t]);
        if (strstr(saved, unreadable))
            return error_failure(error,
                                 "the table '%s' holds nftables rules that iptables cannot read; "
                                 "give that table another name, or try --backend legacy",
                                 tables[t]);
        struct plan plan = {attachment, ipv6 ? ipv6_upkeep : ipv4_upkeep,
                            saved_table_parse(saved, tables[t]), script, warnings};
        ok = plan_table(&plan, error);
        saved_table_free(&plan.table);
    }
    return ok;
}

bool rules_name_queue(const char *saved, unsigned number)
{
    static const char *const options[] = {"--queue-num ", "--queue-balance "};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        for (const char *at = saved; (at = strstr(at, options[i]));) {
            char *end = NULL;
            at += strlen(options[i]);
            unsigned long first = strtoul(at, &end, 10);
            if (number >= first && number <= (*end == ':' ? strtoul(end + 1, NULL, 10) : first))
                return true;
        }
    }
    return false;
}

void describe_attachments(const char *saved, const char *label, bool (*has_shaper)(const char *),
                          FILE *output, FILE *warnings)
{
    for (const struct hook *hook = hooks; hook < hooks + COUNT_OF(hooks); hook++) {
        struct saved_table table = saved_table_parse(saved, hook->table);
        for (const struct line *jump = table.lines; jump < table.lines + table.count; jump++) {
            const char *chain = is_rule_of(jump, hook->chain) ? our_jump(jump) : NULL;
            if (!chain)
                continue;
            const char *node = has_shaper(owner(chain)) ? "shaper" : "resnode";
            for (const struct line *line = table.lines; line < table.lines + table.count; line++) {
                if (is_rule_of(line, chain) && strstr(line->rest, "-j NFQUEUE"))
                    fprintf(output, "%-12s %-8s %-16s %-8s %-11s %s\n", owner(chain),
                            hook->marker ? "marker" : node, label, hook->table, hook->chain,
                            line->rest);
            }
            const struct line *hidden = hidden_by(&table, jump);
            if (hidden)
                fprintf(warnings,
                        "the packets of '%s' skip a later rule; attach it again to "
                        "cure that: -t %s -A %s %s\n",
                        owner(chain), hook->table, hook->chain, hidden->rest);
        }
        saved_table_free(&table);
    }
}
