/* UDP by a timetable. */
#include "testbed/apps/app.h"
#include "testbed/apps/periods.h"

struct datagrams {
    struct periods periods;
    struct datagram_settings settings;
};

static void datagrams_open(struct flow *flow, json_t *script)
{
    struct datagrams *datagrams = flow->state;
    struct datagram_settings *settings = &datagrams->settings;
    script_unpack(script, "{s:b, s:i, s:i}", "timed", &settings->is_timed, "answer_bytes",
                  &settings->answer_bytes, "tos", &settings->tos);
    periods_open(&datagrams->periods, script);
    flow->alarm_ns = datagrams->periods.tick_ns;
    flow->transport->open_datagrams(flow, settings);
}

static void datagrams_wake(struct flow *flow)
{
    struct datagrams *datagrams = flow->state;
    for (int i = 0; i < datagrams->periods.packets; i++)
        flow->transport->send_datagram(
            flow, datagrams->settings.is_timed ? flow_add_row(flow, NOT_YET) : 0);
    periods_advance(&datagrams->periods);
    flow->alarm_ns = datagrams->periods.tick_ns;
}

const struct app datagrams_app = {"datagrams", sizeof(struct datagrams), datagrams_open,
                                  datagrams_wake};
