#include "testbed/apps/all.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/error.h"

static const struct app *const apps[] = {&datagrams_app, &stream_app, &transfers_app,
                                         &pages_app,     &video_app,  &bulk_app};

const struct app *app_find(json_t *script)
{
    const char *name;
    script_unpack(script, "{s:s}", "app", &name);
    for (size_t i = 0; i < COUNT_OF(apps); i++)
        if (strcmp(apps[i]->name, name) == 0)
            return apps[i];
    notice("the script: unknown app '%s'", name);
    exit(EXIT_USAGE);
}

void app_open(const struct app *app, struct flow *flow, json_t *script,
              const struct transport *transport)
{
    json_int_t start_ns, stop_ns;
    script_unpack(script, "{s:s, s:i, s:I, s:I}", "cc", &flow->congestion_control, "payload_bytes",
                  &flow->payload_bytes, "start_ns", &start_ns, "stop_ns", &stop_ns);
    flow->has_tcp_pacing = json_is_true(json_object_get(script, "tcp_pacing"));
    flow->alarm_ns = flow->start_ns = start_ns;
    flow->stop_ns = stop_ns;
    flow->transport = transport;
    flow->state = xcalloc(1, app->state_bytes);
    app->open(flow, script);
}

void app_wake_if_due(const struct app *app, struct flow *flow)
{
    if (flow->alarm_ns < flow->stop_ns && flow->alarm_ns <= flow_now_ns(flow)) {
        flow->alarm_ns = NEVER_NS;
        app->wake(flow);
    }
}

void app_stop(const struct app *app, struct flow *flow)
{
    if (app->uses_tcp)
        flow->transport->abort(flow);
}
