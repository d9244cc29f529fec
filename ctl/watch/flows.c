/* ppvctl flows: what each subscriber or device got, and which limit holds it. */
#include <string.h>

#include "common/text/record.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/client.h"
#include "ctl/watch/cells.h"
#include "ctl/watch/ledger_client.h"
#include "ctl/watch/ledger_view.h"

#define MOST_FOUND 1000
/* More are shown as a table. */
#define MOST_IN_DETAIL 4

struct flows_options {
    const char *find;
    bool json;
};

static double by_busyness(const json_t *a, const json_t *b)
{
    double lead = reply_number(a, "rate_out_bps") - reply_number(b, "rate_out_bps");
    return lead != 0
               ? lead
               : reply_number(a, "bytes_out_last_hour") - reply_number(b, "bytes_out_last_hour");
}

/* Takes over `links`, and leaves those that are called `text`, or that lie above them or a row. */
static json_t *links_above(json_t *links, const json_t *rows, const char *text)
{
    json_t *wanted = json_object(), *kept = json_array(), *item = NULL;
    size_t i = 0;
    json_array_foreach(rows, i, item) {
        json_object_set_new(wanted, reply_text(item, "link"), json_true());
        json_object_set_new(wanted, reply_text(item, "held_by_link"), json_true());
    }
    for (size_t known = SIZE_MAX; known != json_object_size(wanted);) {
        known = json_object_size(wanted);
        json_array_clear(kept);
        json_array_foreach(links, i, item) {
            const char *name = reply_text(item, "name");
            if (!json_object_get(wanted, name) && strcasecmp(name, text) != 0)
                continue;
            json_object_set_new(wanted, reply_text(item, "parent"), json_true());
            json_array_append(kept, item);
        }
    }
    json_decref(wanted);
    json_decref(links);
    return kept;
}

/* A daemon that fails loses its status. */
static json_t *ask(struct daemon_contact *shaper, const char *find)
{
    struct error *error = &shaper->failure;
    json_t *rows = NULL;
    if (shaper->status)
        rows = find ? ledger_fetch_busiest(shaper, find, MOST_FOUND, error)
                    : ledger_fetch_all(shaper, by_busyness, SIZE_MAX, &(size_t){0}, error);
    json_t *links = rows ? links_fetch(shaper, find, error) : NULL;
    if (links)
        return json_pack("{ss sb so so}", "name", shaper->name, "ok", true, "flows", rows, "links",
                         find ? links_above(links, rows, find) : links);
    json_decref(rows);
    json_decref(shaper->status);
    shaper->status = NULL;
    return json_pack("{ss sb ss}", "name", shaper->name, "ok", false, "error", error->text);
}

static bool is_empty(const json_t *answer)
{
    return json_array_size(json_object_get(answer, "flows")) +
               json_array_size(json_object_get(answer, "links")) ==
           0;
}

static void print_answer(const json_t *answer, bool is_search)
{
    const json_t *rows = json_object_get(answer, "flows"),
                 *links = json_object_get(answer, "links"), *row = NULL;
    bool in_detail = is_search && json_array_size(rows) <= MOST_IN_DETAIL;
    size_t i = 0, silent = 0;
    json_array_foreach(rows, i, row) {
        silent += reply_number(row, "bytes") == 0;
        if (!in_detail)
            continue;
        printf("%s%s: ", i > 0 ? "\n" : "", reply_text(answer, "name"));
        view_ledger_row(row, stdout);
    }
    if (!in_detail || json_array_size(rows) == 0)
        printf("%s:\n", reply_text(answer, "name"));
    if (!in_detail)
        view_ledger(rows, stdout);
    if (!in_detail && silent > 0)
        printf("  and %zu without any traffic so far, which --json lists\n", silent);
    if (json_array_size(links) > 0) {
        fputs(is_search && json_array_size(rows) == 0 ? "" : "\n", stdout);
        view_links(links, stdout);
    }
}

static bool show(const struct flows_options *options, struct daemon_list *daemons,
                 struct error *error)
{
    json_t *answers = json_array();
    size_t shown = 0;
    daemons_ask_status(daemons);
    for (struct daemon_contact *daemon = daemons->items; daemon < daemons->items + daemons->count;
         daemon++) {
        if (daemon->status && !daemon_has_ledger(daemon))
            continue;
        json_t *answer = ask(daemon, options->find);
        json_array_append_new(answers, answer);
        if (!daemon->status || (options->find && is_empty(answer)))
            continue;
        if (shown++ > 0 && !options->json)
            putchar('\n');
        if (!options->json)
            print_answer(answer, options->find);
    }
    bool has_shaper = json_array_size(answers) > 0;
    if (options->json && has_shaper)
        print_daemons(json_incref(answers));
    json_decref(answers);
    fflush(stdout);
    if (!has_shaper)
        return error_usage(error, "only a shaper knows what was delivered; for what a marker is "
                                  "offered, use 'ppvctl top'");
    return daemons_all_answered(daemons, error) &&
           (shown > 0 ||
            error_failure(error,
                          "no subscriber, device, address or link that the shaper knows is '%.80s'",
                          options->find));
}

static bool run_flows(void *given, struct operands operands, struct error *error)
{
    const struct flows_options *options = given;
    if (options->find && !*options->find)
        return error_usage(error, "--find takes a name, an ID, an address or a MAC");
    struct daemon_list daemons = {0};
    bool ok = daemons_require(operands.words, operands.count, &daemons, error);
    if (!ok && operands.count > 0 && !options->find)
        error_append(error, " (for a device or subscriber, use --find NAME)");
    ok = ok && show(options, &daemons, error);
    daemons_free(&daemons);
    return ok;
}

static const struct option_spec flows_options[] = {
    {"find", "TEXT", option_text, offsetof(struct flows_options, find), NULL,
     "only this name, part of a name, ID, address or MAC, with the links above it"},
    {"json", NULL, option_flag, offsetof(struct flows_options, json), NULL,
     "print every field, as JSON"},
    {0},
};

const struct subcommand command_flows = {
    .usage = "Usage: ppvctl flows [DAEMON]... [OPTION]...\n"
             "Show what each subscriber, device or address got from a shaper, now and in the last\n"
             "hour, and which limit holds it: its plan or cap, a link, the line, or nothing. Then\n"
             "shows the links. Without a DAEMON, asks all shapers.\n\n" DAEMON_HELP,
    .options = flows_options,
    .values_bytes = sizeof(struct flows_options),
    .examples = "  ppvctl flows wan0\n"
                "  ppvctl flows --find 100.64.0.7\n"
                "  ppvctl flows wan0-down --find Bakery --json\n",
    .run = run_flows,
};
