#include "ctl/firewall/saved_rules.h"

#include <net/if.h>
#include <stdlib.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

const char *const chain_prefixes[] = {"PPV-FWD-", "PPV-IN-", "PPV-OUT-", NEW_FLOW_CHAIN,
                                      PROBE_CHAIN};
const char *const our_tables[OUR_TABLE_COUNT] = {"mangle", "security"};

struct saved_rules saved_rules_parse(char *text)
{
    size_t row_count = 1;
    for (const char *c = text; c && *c; c++)
        row_count += *c == '\n';
    struct saved_rules rules = {text, xcalloc(row_count, sizeof *rules.rows),
                                xcalloc(row_count, sizeof *rules.tables)};
    struct saved_row *next = rules.rows;
    for (char *rest = rules.text, *row; (row = strsep(&rest, "\n"));) {
        uint64_t handle = row[0] == '[' ? strtoull(row + 1, &row, 10) : 0;
        row += strspn(row, "] ");
        bool is_rule = starts_with(row, "-A ");
        if (row[0] == '*') {
            rules.tables[rules.count++] = (struct saved_table){row + 1, next};
        } else if (rules.count > 0 && (is_rule || row[0] == ':')) {
            row += is_rule ? strlen("-A ") : strlen(":");
            const char *chain = strsep(&row, " ");
            *next++ = (struct saved_row){is_rule, chain, row ? row : "", handle};
            rules.tables[rules.count - 1].count++;
        }
    }
    return rules;
}

void saved_rules_free(struct saved_rules *rules)
{
    free(rules->text);
    free(rules->rows);
    free(rules->tables);
    *rules = (struct saved_rules){0};
}

struct saved_table saved_rules_table(const struct saved_rules *rules, const char *name)
{
    FOR_EACH_TABLE(table, rules) {
        if (strcmp(table->name, name) == 0)
            return *table;
    }
    return (struct saved_table){name, rules->rows, 0};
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

static const char *instance_after(const char *name, const char *prefix)
{
    struct error ignored;
    return starts_with(name, prefix) && check_instance_name(name + strlen(prefix), &ignored)
               ? name + strlen(prefix)
               : NULL;
}

const char *chain_owner(const char *chain)
{
    const char *owner = NULL;
    for (size_t i = 0; !owner && i < COUNT_OF(chain_prefixes); i++)
        owner = instance_after(chain, chain_prefixes[i]);
    return owner;
}

const char *table_owner(const struct saved_table *table)
{
    return instance_after(table->name, INET_TABLE OWN_TABLE);
}

bool is_instance(const char *owner, const char *name)
{
    return owner && (!name || strcmp(owner, name) == 0);
}

bool is_rule_of(const struct saved_row *row, const char *chain)
{
    return row->is_rule && strcmp(row->chain, chain) == 0;
}

bool has_chain(const struct saved_table *table, const char *chain)
{
    FOR_EACH_ROW(row, table) {
        if (!row->is_rule && strcmp(row->chain, chain) == 0)
            return true;
    }
    return false;
}

const char *our_jump(const struct saved_row *row)
{
    bool jumps = row->is_rule && !chain_owner(row->chain) && starts_with(row->rest, "-j ");
    return jumps && chain_owner(row->rest + strlen("-j ")) ? row->rest + strlen("-j ") : NULL;
}

const char *rule_after(const struct saved_row *row, const char *words)
{
    size_t length = strlen(words);
    bool quoted = false;
    for (const char *at = row->rest; row->is_rule && *at; at++) {
        if (quoted && at[0] == '\\' && at[1])
            at++;
        else if (*at == '"')
            quoted = !quoted;
        else if (!quoted && (at == row->rest || at[-1] == ' ') && starts_with(at, words) &&
                 (at[length] == ' ' || !at[length]))
            return at + length + (at[length] == ' ');
    }
    return NULL;
}
