#include "policy/rules/subscribers.h"

#include <stdio.h>
#include <stdlib.h>

#include "policy/names.h"

struct subscribers *subscribers_create(const char *path)
{
    struct subscribers *table = xcalloc(1, sizeof *table);
    table->path = xstrdup(path);
    table->by_prefix = prefix_table_create();
    table->by_name = index_table_create(sizeof(uint64_t));
    table->by_mac = index_table_create(sizeof(uint64_t));
    return table;
}

void subscribers_destroy(struct subscribers *table)
{
    if (!table)
        return;
    for (size_t i = 0; i < table->count; i++) {
        free(table->items[i].name);
        free(table->items[i].circuit);
    }
    free(table->items);
    prefix_table_destroy(table->by_prefix);
    index_table_destroy(table->by_name);
    index_table_destroy(table->by_mac);
    free(table->path);
    free(table);
}

bool subscribers_add(struct subscribers *table, const struct subscriber *row, uint32_t *index,
                     struct error *error)
{
    if (!name_check("subscriber", row->name, error))
        return false;
    if (table->count == MAX_SUBSCRIBERS)
        return error_usage(error, "there are more subscribers than the limit of %d",
                           MAX_SUBSCRIBERS);

    if (table->count == table->capacity) {
        table->capacity = MAX(2 * table->capacity, 16);
        table->items = xreallocarray(table->items, table->capacity, sizeof *table->items);
    }
    *index = (uint32_t)table->count++;
    struct subscriber *added = &table->items[*index];
    *added = *row;
    added->name = xstrdup(row->name);
    added->circuit = row->circuit ? xstrdup(row->circuit) : NULL;
    index_table_put(table->by_name, &row->fingerprint, *index);
    return true;
}

void subscribers_add_mac(struct subscribers *table, uint32_t index, const struct mac *mac)
{
    index_table_put(table->by_mac, &(uint64_t){mac_number(mac)}, index);
}

bool subscribers_add_prefix(struct subscribers *table, uint32_t index, const struct prefix *prefix,
                            struct error *error)
{
    if (++table->prefix_count > MAX_SUBSCRIBER_PREFIXES)
        return error_usage(error, "there are more prefixes than the limit of %d",
                           MAX_SUBSCRIBER_PREFIXES);
    uint32_t owner = prefix_table_put(table->by_prefix, prefix, index);
    return owner == NO_INDEX || owner == index ||
           error_usage(error, "%s is given twice: it already belongs to '%s' of line %u",
                       format_prefix(prefix).text, table->items[owner].name,
                       table->items[owner].line);
}

struct flow_text subscriber_label(const struct subscriber *subscriber)
{
    struct flow_text label;
    if (!subscriber->has_namesake)
        snprintf(label.text, sizeof label.text, "%s", subscriber->name);
    else if (subscriber->circuit)
        snprintf(label.text, sizeof label.text, "%s (%s)", subscriber->name, subscriber->circuit);
    else
        snprintf(label.text, sizeof label.text, "%s (line %u)", subscriber->name, subscriber->line);
    return label;
}

bool subscriber_is_called(const struct subscriber *subscriber, const char *text)
{
    return (subscriber->circuit && strcmp(subscriber->circuit, text) == 0) ||
           name_fingerprint(subscriber->name) == name_fingerprint(text) ||
           (subscriber->has_namesake && strcasecmp(subscriber_label(subscriber).text, text) == 0);
}

const struct subscriber *subscribers_find(const struct subscribers *table,
                                          const struct address *address)
{
    uint32_t index = prefix_table_find(table->by_prefix, address);
    return index == NO_INDEX ? NULL : &table->items[index];
}

const struct subscriber *subscribers_find_mac(const struct subscribers *table,
                                              const struct mac *mac)
{
    uint32_t index = index_table_find(table->by_mac, &(uint64_t){mac_number(mac)});
    return index == NO_INDEX ? NULL : &table->items[index];
}
