/*
 * One page after another. A page is [stages, pause_ns], a stage a list of connections that run side
 * by side, and a connection the list of the sizes that it fetches in turn.
 */
#include "testbed/apps/app.h"

struct pages {
    json_t *list;
    json_t *stages;
    json_int_t pause_ns;
    size_t stage;
    size_t *asked; /* by each connection of the stage */
    size_t unfinished;
};

static void fetch_next(struct flow *flow, struct client *client, size_t connection)
{
    struct pages *pages = flow->state;
    json_t *sizes = json_array_get(json_array_get(pages->stages, pages->stage), connection);
    json_int_t bytes;
    script_unpack(json_array_get(sizes, pages->asked[connection]++), "I", &bytes);
    flow->rows[flow->row_count - 1][1] += bytes;
    flow->transport->fetch(client, bytes, pages->asked[connection] == json_array_size(sizes));
}

static void begin_stage(struct flow *flow, size_t stage)
{
    struct pages *pages = flow->state;
    pages->stage = stage;
    pages->unfinished = json_array_size(json_array_get(pages->stages, stage));
    if (!pages->unfinished) {
        int64_t now_ns = flow_now_ns(flow);
        flow->rows[flow->row_count - 1][2] = now_ns;
        flow->alarm_ns = now_ns + pages->pause_ns;
        return;
    }
    pages->asked = xreallocarray(pages->asked, pages->unfinished, sizeof *pages->asked);
    for (size_t i = 0; i < pages->unfinished; i++) {
        pages->asked[i] = 0;
        fetch_next(flow, flow->transport->connect(flow, i), i);
    }
}

static void on_fetched(struct flow *flow, struct client *client, size_t connection)
{
    struct pages *pages = flow->state;
    if (client)
        fetch_next(flow, client, connection);
    else if (--pages->unfinished == 0)
        begin_stage(flow, pages->stage + 1);
}

static void pages_open(struct flow *flow, json_t *script)
{
    struct pages *pages = flow->state;
    script_unpack(script, "{s:o}", "pages", &pages->list);
    flow->transport->listen(flow, on_fetched);
}

static void pages_wake(struct flow *flow)
{
    struct pages *pages = flow->state;
    size_t count = MAX(json_array_size(pages->list), 1);
    script_unpack(json_array_get(pages->list, flow_add_row(flow, 0) % count), "[oI]",
                  &pages->stages, &pages->pause_ns);
    begin_stage(flow, 0);
}

const struct app pages_app = {"pages", sizeof(struct pages), pages_open, pages_wake,
                              .uses_tcp = true};
