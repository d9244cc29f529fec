#include "testbed/simulator/station.h"

#include <stdlib.h>
#include <string.h>

#include "testbed/apps/flow.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/way.h"

struct station {
    struct place place;
    struct ppv_engine *engine;
    int64_t alarm_ns;
};

static void on_alarm(void *argument);

static void carry_out_verdicts(struct station *station, int64_t deadline_ns)
{
    if (deadline_ns < station->alarm_ns) {
        station->alarm_ns = deadline_ns;
        clock_call_at(deadline_ns, on_alarm, station);
    }
    for (struct ppv_verdict verdict; ppv_take(station->engine, &verdict);) {
        struct transit *transit = verdict.packet.user;
        transit->packet.mark = verdict.packet.mark;
        if (verdict.outcome == PPV_PASS)
            place_capture(&station->place, transit);
        (verdict.outcome == PPV_PASS ? way_go_on : transit_destroy)(transit);
    }
}

static void advance(struct station *station)
{
    carry_out_verdicts(station, ppv_advance(station->engine, clock_now_ns()));
}

/* An alarm cannot be called off, so one that an earlier one replaced does nothing. */
static void on_alarm(void *argument)
{
    struct station *station = argument;
    if (station->alarm_ns != clock_now_ns())
        return;
    station->alarm_ns = PPV_NEVER;
    advance(station);
}

static void enter(struct place *place, struct transit *transit)
{
    struct station *station = CONTAINER_OF(place, struct station, place);
    const struct packet *own = &transit->packet;
    struct ppv_packet packet = {own->data, own->captured, own->length, own->mark, transit};
    carry_out_verdicts(station, ppv_give(station->engine, &packet, clock_now_ns()));
}

static void report(struct place *place, bool is_last)
{
    struct station *station = CONTAINER_OF(place, struct station, place);
    advance(station);
    fprintf(place->statistics, "%s\n", ppv_statistics(station->engine, PPV_INTERVAL));
    if (is_last)
        fprintf(place->statistics, "%s\n", ppv_statistics(station->engine, PPV_TOTAL));
}

static void overhear(struct place *place, const struct transit *transit)
{
    const struct packet *own = &transit->packet;
    ppv_overhear(station_engine(place),
                 &(struct ppv_packet){own->data, own->captured, own->length});
}

struct place *station_create(json_t *script)
{
    const char *name, *kind;
    json_t *options;
    script_unpack(script, "{s:s, s:s, s:o}", "name", &name, "kind", &kind, "words", &options);
    const char **words = words_from(options, 0);
    struct ppv_error error;
    struct ppv_engine *engine = strcmp(kind, "marker") == 0   ? ppv_marker_create(words, &error)
                                : strcmp(kind, "shaper") == 0 ? ppv_shaper_create(words, &error)
                                                              : ppv_node_create(words, &error);
    free(words);
    if (!engine)
        give_up("%s: %s", name, error.text);
    fputs(ppv_warnings(engine), stderr);
    struct station *station = xcalloc(1, sizeof *station);
    *station = (struct station){{name, enter, report, overhear}, engine, PPV_NEVER};
    return &station->place;
}

struct ppv_engine *station_engine(struct place *place)
{
    if (place->enter != enter)
        give_up("%s takes no commands", place->name);
    struct station *station = CONTAINER_OF(place, struct station, place);
    advance(station);
    return station->engine;
}

json_t *station_ask(struct place *place, const json_t *request)
{
    char *text = json_dumps(request, 0);
    json_t *reply = json_loads(ppv_command(station_engine(place), text), 0, NULL);
    free(text);
    advance(CONTAINER_OF(place, struct station, place));
    return reply;
}

void station_order(struct place *place, const json_t *request)
{
    json_t *reply = station_ask(place, request);
    const char *cause = json_string_value(json_object_get(reply, "error"));
    if (cause)
        give_up("%s refused a request: %s", place->name, cause);
    json_decref(reply);
}
