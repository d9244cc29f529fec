#include "testbed/simulator/datagrams.h"

#include "testbed/simulator/glue/clock.h"

/* Like a real sender's, the payload begins with a count. The implied bits of a value hash it. */
static void send_to(struct hosts *hosts, enum direction direction, uint64_t row, int payload_bytes)
{
    uint8_t start[UDP_HEADER_BYTES + 8] = {0};
    uint32_t length = UDP_HEADER_BYTES + (uint32_t)payload_bytes;
    store_be16(start + 4, (uint16_t)length);
    store_be64(start + UDP_HEADER_BYTES, (uint64_t)hosts->ways[direction].sent.packets);
    struct transit *transit = hosts_make_packet(
        hosts, direction,
        (struct transit_fields){.source_port = hosts->addresses[FORWARD].port,
                                .destination_port = hosts->addresses[REVERSE].port,
                                .protocol = IPPROTO_UDP,
                                .tos = direction == FORWARD ? (uint8_t)hosts->datagrams.tos : 0,
                                .start = start,
                                .start_bytes = sizeof start,
                                .length = length});
    transit->row = row;
    way_send(&hosts->ways[direction], transit);
}

static void on_datagram(struct way *way, struct transit *transit)
{
    struct hosts *hosts = CONTAINER_OF(way, struct hosts, ways[FORWARD]);
    if (!hosts->datagrams.is_timed)
        return;
    hosts->flow.rows[transit->row][DATAGRAM_ARRIVED] = clock_now_ns();
    if (hosts->datagrams.answer_bytes)
        send_to(hosts, REVERSE, transit->row, hosts->datagrams.answer_bytes);
}

static void on_answer(struct way *way, struct transit *transit)
{
    struct hosts *hosts = CONTAINER_OF(way, struct hosts, ways[REVERSE]);
    hosts->flow.rows[transit->row][DATAGRAM_ANSWERED] = clock_now_ns();
}

void datagrams_open(struct flow *flow, const struct datagram_settings *settings)
{
    struct hosts *hosts = hosts_of(flow);
    hosts->datagrams = *settings;
    hosts->ways[FORWARD].arrive = on_datagram;
    hosts->ways[REVERSE].arrive = on_answer;
}

void datagrams_send(struct flow *flow, uint64_t row)
{
    send_to(hosts_of(flow), FORWARD, row, flow->payload_bytes);
}
