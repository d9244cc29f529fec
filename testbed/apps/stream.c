/* Lasting TCP connections that send by a timetable: at a rate, without limit, or not at all. */
#include "testbed/apps/app.h"
#include "testbed/apps/periods.h"

struct stream {
    struct periods periods;
    int unopened;
    int64_t withdraw_ns; /* the end of the period that last sent */
};

static void stream_open(struct flow *flow, json_t *script)
{
    struct stream *stream = flow->state;
    script_unpack(script, "{s:i}", "connections", &stream->unopened);
    periods_open(&stream->periods, script);
    stream->withdraw_ns = NEVER_NS;
    flow->transport->listen(flow, NULL);
}

static void stream_wake(struct flow *flow)
{
    struct stream *stream = flow->state;
    struct periods *periods = &stream->periods;
    int64_t now_ns = flow_now_ns(flow);
    for (; stream->unopened > 0; stream->unopened--)
        flow->transport->connect(flow, 0);
    if (stream->withdraw_ns <= MIN(now_ns, periods->tick_ns)) {
        flow->transport->withdraw(flow);
        stream->withdraw_ns = NEVER_NS;
    }
    if (periods->tick_ns <= now_ns) {
        flow->transport->push(flow, periods->gap_ns
                                        ? (int64_t)periods->packets * flow->payload_bytes
                                        : TCP_UNLIMITED);
        stream->withdraw_ns = periods->stop_ns;
        periods_advance(periods);
    }
    flow->alarm_ns = MIN(periods->tick_ns, stream->withdraw_ns);
}

const struct app stream_app = {"stream", sizeof(struct stream), stream_open, stream_wake,
                               .uses_tcp = true};
