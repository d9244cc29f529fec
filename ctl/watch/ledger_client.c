#include "ctl/watch/ledger_client.h"

#include <stdlib.h>
#include <string.h>

#include "ctl/client/client.h"

/* A search reads the whole table. */
#define LEDGER_TIMEOUT_NS (10 * NS_PER_S)

bool daemon_has_ledger(const struct daemon_contact *daemon)
{
    return json_object_get(daemon->status, "packets_ledger_full");
}

static json_t *fetch(const struct daemon_contact *shaper, json_t *request, const char *member,
                     struct error *error)
{
    json_t *reply = client_look(shaper->socket_path, request, LEDGER_TIMEOUT_NS, error);
    json_t *rows = reply ? json_array() : NULL;
    json_array_extend(rows, json_object_get(reply, member));
    json_decref(reply);
    return rows;
}

json_t *ledger_fetch_busiest(const struct daemon_contact *shaper, const char *text, size_t limit,
                             struct error *error)
{
    return fetch(
        shaper,
        json_pack("{ss sI ss*}", "command", "ledger", "busiest", (json_int_t)limit, "find", text),
        "flows", error);
}

json_t *links_fetch(const struct daemon_contact *shaper, bool with_idle, struct error *error)
{
    return fetch(shaper, json_pack("{ss sb}", "command", "links", "idle", with_idle), "links",
                 error);
}

struct placed_row {
    json_t *row;
    size_t place; /* which decides between equals */
    row_order *order;
};

static int compare_placed(const void *left, const void *right)
{
    const struct placed_row *a = left, *b = right;
    double lead = a->order(a->row, b->row);
    return lead != 0 ? (lead < 0) - (lead > 0) : (a->place > b->place) - (a->place < b->place);
}

/* Takes over `rows`. */
static json_t *first_of(json_t *rows, row_order *order, size_t limit)
{
    size_t count = json_array_size(rows);
    struct placed_row *placed = xcalloc(count + 1, sizeof *placed);
    for (size_t i = 0; i < count; i++)
        placed[i] = (struct placed_row){json_array_get(rows, i), i, order};
    qsort(placed, count, sizeof *placed, compare_placed);
    json_t *first = json_array();
    for (size_t i = 0; i < MIN(count, limit); i++)
        json_array_append(first, placed[i].row);
    free(placed);
    json_decref(rows);
    return first;
}

json_t *ledger_fetch_all(const struct daemon_contact *shaper, row_order *order, size_t limit,
                         size_t *count, struct error *error)
{
    json_t *rows = json_array();
    *count = 0;
    json_int_t from = 0;
    do {
        json_t *page = client_look(shaper->socket_path,
                                   json_pack("{ss sI}", "command", "ledger", "from", from),
                                   LEDGER_TIMEOUT_NS, error);
        if (!page) {
            json_decref(rows);
            return NULL;
        }
        json_array_extend(rows, json_object_get(page, "flows"));
        *count += json_array_size(json_object_get(page, "flows"));
        if (json_array_size(rows) / 2 > limit)
            rows = first_of(rows, order, limit);
        from = json_integer_value(json_object_get(page, "next"));
        json_decref(page);
    } while (from > 0);
    return first_of(rows, order, limit);
}
