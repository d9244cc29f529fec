#include "shaper/ledger/ledger_command.h"

#include <stdlib.h>

#include "common/packet/mac.h"
#include "common/text/record.h"
#include "policy/devices.h"
#include "policy/subscribers.h"
#include "shaper/ledger/holding.h"

#define POSITIONS_PER_STEP 256
#define MAX_ROWS           1000

enum likeness {
    UNLIKE,
    CONTAINS, /* its name has the text in it */
    EQUAL,
};

struct search {
    const struct ledger *ledger;
    const struct classes *classes;
    size_t position, end;

    const char *text; /* NULL if all are wanted */
    bool is_prefix, is_mac;
    struct prefix prefix;
    struct mac mac;
    enum likeness likeness; /* of those found */

    size_t count, fresh; /* those found, and behind them those of the latest step */
    struct statement found[MAX_ROWS + DIRECTION_COUNT * POSITIONS_PER_STEP];
};

static void read_some(void *argument, int64_t now_ns)
{
    struct search *search = argument;
    size_t end = MIN(search->position + POSITIONS_PER_STEP, search->end);
    for (search->fresh = 0; search->position < end; search->position++)
        search->fresh += ledger_read(search->ledger, search->position, now_ns,
                                     search->found + search->count + search->fresh);
}

static const struct subscriber *subscriber_of(const struct policy *policy,
                                              const struct statement *statement)
{
    const struct subscribers *table = policy_subscribers(policy);
    return &table->items[index_table_find(table->by_name, &(uint64_t){statement->key.origin})];
}

/* `label` tells it from all others of its kind. */
static json_t *identify(const struct policy *policy, const struct statement *statement)
{
    if (statement->kind == OWNER_SUBSCRIBER) {
        const struct subscriber *subscriber = subscriber_of(policy, statement);
        return json_pack(
            "{ss ss ss ss? ss?}", "kind", "subscriber", "label", subscriber_label(subscriber).text,
            "name", subscriber->name, "id", subscriber->circuit, "link",
            subscriber->link == THE_LINE ? NULL : policy->links.items[subscriber->link].name);
    }
    if (statement->kind == OWNER_ADDRESS)
        return json_pack("{ss ss}", "kind", policy_subscribers(policy) ? "unlisted" : "address",
                         "label", format_address(&statement->key.src).text);
    json_t *row = json_pack("{ss}", "kind", "device");
    record_text(row, "label", policy_describe_flow(policy, &statement->key).text);
    json_object_update_new(row, policy_describe_device(policy, &statement->key));
    return row;
}

static enum likeness liken_device(const struct search *search, const struct statement *statement)
{
    json_t *row = identify(search->classes->policy, statement), *text = NULL;
    const char *label = json_string_value(json_object_get(row, "label"));
    const char *name = json_string_value(json_object_get(row, "name"));
    const char *mac = json_string_value(json_object_get(row, "mac"));
    enum likeness likeness =
        label && !search->is_prefix && strcasestr(label, search->text) ? CONTAINS : UNLIKE;
    if ((label && strcasecmp(label, search->text) == 0) ||
        (name && strcasecmp(name, search->text) == 0) ||
        (mac && search->is_mac && strcmp(mac, format_mac(&search->mac).text) == 0))
        likeness = EQUAL;
    size_t i = 0;
    json_array_foreach(json_object_get(row, "addresses"), i, text) {
        struct address address;
        struct error ignored;
        if (search->is_prefix && parse_address(json_string_value(text), &address, &ignored) &&
            prefix_contains(&search->prefix, &address))
            likeness = EQUAL;
    }
    json_decref(row);
    return likeness;
}

static enum likeness liken(const struct search *search, const struct statement *statement)
{
    const struct policy *policy = search->classes->policy;
    const struct subscribers *table = policy_subscribers(policy);
    if (statement->kind == OWNER_ADDRESS && table && subscribers_find(table, &statement->key.src))
        return UNLIKE; /* a reload has listed it */
    if (!search->text)
        return EQUAL;
    if (statement->kind == OWNER_DEVICE)
        return liken_device(search, statement);
    if (statement->kind == OWNER_ADDRESS)
        return search->is_prefix && prefix_contains(&search->prefix, &statement->key.src) ? EQUAL
                                                                                          : UNLIKE;

    const struct subscriber *subscriber = subscriber_of(policy, statement);
    if (subscriber_is_called(subscriber, search->text) ||
        (search->is_prefix && subscribers_find(table, &search->prefix.address) == subscriber) ||
        (search->is_mac && subscribers_find_mac(table, &search->mac) == subscriber))
        return EQUAL;
    return !search->is_prefix && strcasestr(subscriber_label(subscriber).text, search->text)
               ? CONTAINS
               : UNLIKE;
}

/* Keeps only the most alike: "Flat 1" does not find "Flat 12" too. */
static void sift(struct search *search)
{
    const struct statement *fresh = search->found + search->count;
    for (const struct statement *each = fresh; each < fresh + search->fresh; each++) {
        enum likeness likeness = liken(search, each);
        if (likeness > search->likeness)
            search->count = 0;
        search->likeness = MAX(search->likeness, likeness);
        if (likeness == search->likeness)
            search->found[search->count++] = *each;
    }
}

static int compare_busy(const void *left, const void *right)
{
    const struct statement *a = left, *b = right;
    int64_t now = b->last_second.bytes_out - a->last_second.bytes_out;
    int64_t difference = now ? now : b->bytes_last_hour - a->bytes_last_hour;
    return (difference > 0) - (difference < 0);
}

static void record_holder(json_t *row, const struct link_set *links,
                          const struct statement *statement)
{
    static const char *const names[] = {[HELD_BY_NOTHING] = "nothing",
                                        [HELD_BY_LINE] = "line",
                                        [HELD_BY_CAP] = "cap",
                                        [HELD_BY_ADMISSION] = "admission"};
    uint64_t limit = statement->held_by;
    uint32_t link = limit < COUNT_OF(names) ? NO_INDEX : index_table_find(links->by_name, &limit);
    if (limit == HELD_BY_CAP && statement->kind == OWNER_SUBSCRIBER)
        record_text(row, "held_by", "plan");
    else /* a reload may have removed the link */
        record_text(row, "held_by",
                    link != NO_INDEX ? "link"
                                     : names[limit < COUNT_OF(names) ? limit : HELD_BY_NOTHING]);
    record_text(row, "held_by_link", link == NO_INDEX ? NULL : links->items[link].name);
}

static json_t *describe(const struct classes *classes, const struct statement *statement)
{
    const struct policy *policy = classes->policy;
    uint32_t class_index = index_table_find(classes->by_serial, &statement->class_serial);
    json_t *row = identify(policy, statement);
    record_text(row, "direction", statement->direction == DIRECTION_DOWN ? "down" : "up");
    record_text(row, "class", class_index == NO_INDEX ? NULL : policy->classes[class_index].name);
    record_number(row, "cap_bps", statement->cap_bps > 0 ? statement->cap_bps : NAN);
    record_number(row, "rate_bps", statement->rate_bps);
    record_count(row, "bytes", statement->bytes);
    outcome_report(&statement->total, &statement->last_second, NS_PER_S, row);
    record_number(row, "queue_delay_sum_ms", statement->total.delay_sum_ns / NS_PER_MS);
    record_count(row, "bytes_out_last_hour", statement->bytes_last_hour);
    record_holder(row, &policy->links, statement);
    return row;
}

static bool read_request(const json_t *request, struct search *search, size_t *limit,
                         struct error *error)
{
    const json_t *text = json_object_get(request, "find"), *from = json_object_get(request, "from");
    const json_t *busiest = json_object_get(request, "busiest");
    if (text && json_string_length(text) == 0)
        return error_usage(error, "\"find\" must be a name, an ID, an address or a MAC");
    if (from && (!json_is_integer(from) || json_integer_value(from) < 0))
        return error_usage(error, "\"from\" must be the \"next\" of an earlier reply");
    if (busiest && (json_integer_value(busiest) < 1 || json_integer_value(busiest) > MAX_ROWS))
        return error_usage(error, "\"busiest\" must be a whole number from 1 to %d", MAX_ROWS);
    search->position = (size_t)MIN(json_integer_value(from), (json_int_t)search->end);
    search->text = json_string_value(text);
    search->is_prefix = text && parse_prefix(search->text, &search->prefix, error);
    search->is_mac = text && parse_mac(search->text, &search->mac);
    *limit = busiest ? (size_t)json_integer_value(busiest) : text ? MAX_ROWS : 0;
    return true;
}

/* With a limit it seeks the busiest of all. Without, it stops when a page is full. */
static void run_search(struct search *search, size_t limit, const struct executor *executor)
{
    while (search->position < search->end && (limit || search->count < POSITIONS_PER_STEP)) {
        execute(executor, read_some, search);
        sift(search);
        if (!limit)
            continue;
        qsort(search->found, search->count, sizeof *search->found, compare_busy);
        search->count = MIN(search->count, limit);
    }
}

bool ledger_answer(const struct ledger *ledger, const struct classes *classes,
                   const json_t *request, const struct executor *executor, json_t *reply,
                   struct error *error)
{
    struct search *search = xcalloc(1, sizeof *search);
    search->ledger = ledger;
    search->classes = classes;
    search->end = ledger_positions(classes->policy);
    search->likeness = CONTAINS;
    size_t limit = 0;
    bool is_sound = read_request(request, search, &limit, error);
    if (is_sound)
        run_search(search, limit, executor);
    json_t *rows = json_array();
    for (size_t i = 0; i < search->count; i++)
        json_array_append_new(rows, describe(classes, &search->found[i]));
    json_object_set_new(reply, "flows", rows);
    json_object_set_new(reply, "next",
                        search->position < search->end ? json_integer((json_int_t)search->position)
                                                       : json_null());
    free(search);
    return is_sound;
}
