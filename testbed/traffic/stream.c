/* Lasting TCP connections that send by a timetable: at a rate, without limit, or not at all. */
#include "testbed/traffic/app.h"
#include "testbed/traffic/periods.h"
#include "testbed/traffic/tcp.h"

static struct {
    struct periods periods;
    int unopened;
    int64_t withdraw_ns; /* the end of the period that last sent */
} stream;

static void stream_open(struct flow *flow, json_t *script)
{
    script_unpack(script, "{s:i}", "connections", &stream.unopened);
    periods_open(&stream.periods, script);
    stream.withdraw_ns = NEVER_NS;
    tcp_listen(flow, NULL);
}

static void stream_wake(struct flow *flow)
{
    struct periods *periods = &stream.periods;
    int64_t now_ns = loop_now_ns(&flow->loop);
    for (; stream.unopened > 0; stream.unopened--)
        tcp_connect(0);
    if (stream.withdraw_ns <= MIN(now_ns, periods->tick_ns)) {
        tcp_withdraw();
        stream.withdraw_ns = NEVER_NS;
    }
    if (periods->tick_ns <= now_ns) {
        tcp_push(periods->gap_ns ? (int64_t)periods->packets * flow->payload_bytes : TCP_UNLIMITED);
        stream.withdraw_ns = periods->stop_ns;
        periods_advance(periods);
    }
    flow->alarm_ns = MIN(periods->tick_ns, stream.withdraw_ns);
}

const struct app stream_app = {"stream", stream_open, stream_wake, tcp_abort};
