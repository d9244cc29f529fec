/* Reads the text that iptables-save prints, and that native_rules.h imitates. No I/O. */
#ifndef PPV_SAVED_RULES_H
#define PPV_SAVED_RULES_H

#include <string.h>

#include "ctl/firewall/attachment.h"

/* Our chains are named by a prefix and the instance. The first ones go by enum route. */
#define NEW_FLOW_CHAIN "PPV-NEW-"
#define PROBE_CHAIN    "PPV-TRY-"
extern const char *const chain_prefixes[];
/* The tables of iptables that hold them. */
#define OUR_TABLE_COUNT 2
extern const char *const our_tables[OUR_TABLE_COUNT];
/* A table of nftables that is all ours has this, and then the instance, for its name. */
#define INET_TABLE "inet/"
#define OWN_TABLE  "ppv-"

/* ":CHAIN POLICY ...", or "-A CHAIN REST", which may have "[HANDLE] " in front. */
struct saved_row {
    bool is_rule;
    const char *chain;
    const char *rest;
    uint64_t handle;
};

struct saved_table {
    const char *name;
    struct saved_row *rows;
    size_t count;
};

struct saved_rules {
    char *text; /* what all else points into */
    struct saved_row *rows;
    struct saved_table *tables;
    size_t count;
};

#define FOR_EACH_TABLE(each, rules)                                                                \
    for (const struct saved_table *(each) = (rules)->tables;                                       \
         (each) < (rules)->tables + (rules)->count; (each)++)
#define FOR_EACH_ROW(each, table)                                                                  \
    for (const struct saved_row *(each) = (table)->rows; (each) < (table)->rows + (table)->count;  \
         (each)++)

/* Takes over the text. NULL has no rules. */
struct saved_rules saved_rules_parse(char *text);
void saved_rules_free(struct saved_rules *rules);
/* An empty one if there is none. */
struct saved_table saved_rules_table(const struct saved_rules *rules, const char *name);

static inline bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Only what passes these may go into rules, where it stands unquoted. */
bool check_instance_name(const char *name, struct error *error);
bool check_interface_name(const char *name, struct error *error);

/* The instance that it belongs to, or NULL if it is somebody else's. */
const char *chain_owner(const char *chain);
const char *table_owner(const struct saved_table *table);
/* Whether `owner` is the instance `name`, or any instance for NULL. */
bool is_instance(const char *owner, const char *name);

bool is_rule_of(const struct saved_row *row, const char *chain);
bool has_chain(const struct saved_table *table, const char *chain);
/* The chain that a row jumps to if it is one of our jumps, or else NULL. */
const char *our_jump(const struct saved_row *row);
/* What follows these whole words in a rule, outside quotes. NULL if they are not there. */
const char *rule_after(const struct saved_row *row, const char *words);

#endif
