/* Each of the script's [start_ns, bytes] on a new connection, whether or not others have ended. */
#include "testbed/apps/app.h"

struct transfers {
    json_t *list;
    json_int_t next_bytes;
};

static void await_next(struct flow *flow)
{
    struct transfers *transfers = flow->state;
    json_t *next = json_array_get(transfers->list, flow->row_count);
    json_int_t start_ns = NEVER_NS;
    if (next)
        script_unpack(next, "[II]", &start_ns, &transfers->next_bytes);
    flow->alarm_ns = start_ns;
}

static void on_fetched(struct flow *flow, struct client *client, size_t row)
{
    (void)client;
    flow->rows[row][2] = flow_now_ns(flow);
}

static void transfers_open(struct flow *flow, json_t *script)
{
    struct transfers *transfers = flow->state;
    script_unpack(script, "{s:o}", "transfers", &transfers->list);
    flow->transport->listen(flow, on_fetched);
    await_next(flow);
}

static void transfers_wake(struct flow *flow)
{
    struct transfers *transfers = flow->state;
    size_t row = flow_add_row(flow, transfers->next_bytes);
    flow->transport->fetch(flow->transport->connect(flow, row), transfers->next_bytes, true);
    await_next(flow);
}

const struct app transfers_app = {"transfers", sizeof(struct transfers), transfers_open,
                                  transfers_wake, .uses_tcp = true};
