#include "testbed/simulator/hosts.h"

#include "testbed/apps/all.h"
#include "testbed/simulator/glue/clock.h"

struct transit *hosts_make_packet(struct hosts *hosts, enum direction direction,
                                  struct transit_fields fields)
{
    if (direction == REVERSE) {
        uint16_t port = fields.source_port;
        fields.source_port = fields.destination_port;
        fields.destination_port = port;
    }
    fields.from = &hosts->addresses[direction];
    fields.to = &hosts->addresses[!direction];
    fields.id = hosts->ids[direction]++;
    return transit_create(&fields);
}

static void on_alarm(void *argument)
{
    struct hosts *hosts = argument;
    hosts->alarm_ns = NEVER_NS;
    app_wake_if_due(hosts->app, &hosts->flow);
    hosts_heed_alarm(hosts);
}

/* What is overdue is done without more lag, so that a fast sender keeps its rate. */
void hosts_heed_alarm(struct hosts *hosts)
{
    const struct flow *flow = &hosts->flow;
    if (flow->alarm_ns >= MIN(flow->stop_ns, hosts->alarm_ns))
        return;
    hosts->alarm_ns = flow->alarm_ns;
    int64_t lag_ns = flow->alarm_ns > clock_now_ns() ? hosts_lag_ns(hosts) : 0;
    clock_call_at(MIN(flow->alarm_ns + lag_ns, flow->stop_ns - 1), on_alarm, hosts);
}
