/*
 * A long transfer over UDP that heeds losses, as QUIC does with NewReno's window (RFC 9002). Every
 * packet is answered, and none is sent again.
 */
#include "testbed/apps/app.h"

#define FIRST_WINDOW 10
#define LEAST_WINDOW 2
#define REORDERING   3 /* a packet is lost once so many later ones have been answered */
#define TIMEOUT_NS   NS_PER_S
#define WAKE_NS      NS_PER_MS

struct bulk {
    double window, slow_start_end;
    size_t oldest;   /* the first row that is neither answered nor lost */
    size_t recovery; /* the losses of rows before this one have been heeded */
    int64_t progress_ns;
};

static void bulk_open(struct flow *flow, json_t *script)
{
    struct datagram_settings settings = {.is_timed = true};
    script_unpack(script, "{s:i}", "answer_bytes", &settings.answer_bytes);
    *(struct bulk *)flow->state = (struct bulk){FIRST_WINDOW, 1e9, .progress_ns = flow->start_ns};
    flow->transport->open_datagrams(flow, &settings);
}

static bool is_answered(const struct flow *flow, size_t row)
{
    return flow->rows[row][DATAGRAM_ANSWERED] != NOT_YET;
}

static bool is_lost(const struct flow *flow, size_t row)
{
    int later = 0;
    while (++row < flow->row_count && later < REORDERING)
        later += is_answered(flow, row);
    return later == REORDERING;
}

static void back_off(struct bulk *bulk, const struct flow *flow)
{
    bulk->window = bulk->slow_start_end = MAX(bulk->window / 2, LEAST_WINDOW);
    bulk->recovery = flow->row_count;
}

static void bulk_wake(struct flow *flow)
{
    struct bulk *bulk = flow->state;
    int64_t now_ns = flow_now_ns(flow);
    for (; bulk->oldest < flow->row_count; bulk->oldest++, bulk->progress_ns = now_ns) {
        bool is_new = bulk->oldest >= bulk->recovery;
        if (is_answered(flow, bulk->oldest))
            bulk->window += is_new / (bulk->window < bulk->slow_start_end ? 1 : bulk->window);
        else if (!is_lost(flow, bulk->oldest))
            break;
        else if (is_new)
            back_off(bulk, flow);
    }
    if (now_ns - bulk->progress_ns > TIMEOUT_NS) {
        back_off(bulk, flow);
        bulk->window = LEAST_WINDOW;
        bulk->oldest = flow->row_count;
        bulk->progress_ns = now_ns;
    }
    size_t in_flight = 0;
    for (size_t row = bulk->oldest; row < flow->row_count; row++)
        in_flight += !is_answered(flow, row);
    for (; in_flight < (size_t)bulk->window; in_flight++)
        flow->transport->send_datagram(flow, flow_add_row(flow, NOT_YET));
    flow->alarm_ns = now_ns + WAKE_NS;
}

const struct app bulk_app = {"bulk", sizeof(struct bulk), bulk_open, bulk_wake};
