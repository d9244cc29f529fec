#include "testbed/simulator/probes.h"

#include "testbed/apps/flow.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/station.h"
#include "testbed/simulator/way.h"

/* A daemon looks for probes to send as often. */
#define TURN_NS (10 * NS_PER_MS)
/* To the hop and back, beside the queues. */
#define ROUND_TRIP_NS (20 * NS_PER_MS)
#define ICMP_BYTES    20

struct probes {
    struct place *node;
    struct way out, back;
    struct {
        int64_t sent_ns, stamp_ms;
    } each[UINT16_MAX + 1];
};

static void send_on(struct way *way, uint64_t number)
{
    static const struct ip_port nobody;
    static const uint8_t header[ICMP_BYTES];
    struct transit *transit = transit_create(
        &(struct transit_fields){&nobody, &nobody, .protocol = IPPROTO_ICMP, .start = header,
                                 .start_bytes = sizeof header, .length = sizeof header});
    transit->row = number;
    way_send(way, transit);
}

static void at_hop(struct way *way, struct transit *transit)
{
    struct probes *probes = CONTAINER_OF(way, struct probes, out);
    probes->each[transit->row].stamp_ms = clock_now_ns() / NS_PER_MS;
    send_on(&probes->back, transit->row);
}

static void at_node(struct way *way, struct transit *transit)
{
    struct probes *probes = CONTAINER_OF(way, struct probes, back);
    ppv_give_answer(station_engine(probes->node), (uint16_t)transit->row,
                    clock_now_ns() - probes->each[transit->row].sent_ns,
                    probes->each[transit->row].stamp_ms);
}

static void take_turn(void *argument)
{
    struct probes *probes = argument;
    uint16_t number;
    if (ppv_take_probe(station_engine(probes->node), &number)) {
        probes->each[number].sent_ns = clock_now_ns();
        send_on(&probes->out, number);
    }
    clock_call_at(clock_now_ns() + TURN_NS, take_turn, probes);
}

void probes_start(json_t *script, const struct places *places)
{
    struct probes *probes = xcalloc(1, sizeof *probes);
    const char *name;
    json_t *out, *back;
    script_unpack(script, "[soo]", &name, &out, &back);
    probes->node = places_find(places, name);
    probes->out = (struct way){.delay_ns = ROUND_TRIP_NS, .arrive = at_hop};
    probes->back.arrive = at_node;
    way_open(&probes->out, out, places);
    way_open(&probes->back, back, places);
    ppv_help_with_line(station_engine(probes->node));
    take_turn(probes);
}
