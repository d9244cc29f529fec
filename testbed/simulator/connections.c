#include "testbed/simulator/connections.h"

#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>

#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/glue/tcp.h"

/* What TCP may hold unsent, and so still sends when a stream is switched off. */
#define UNSENT_PACKETS 22
/* Linux's range of ports for clients. */
#define FIRST_CLIENT_PORT 32768
#define CLIENT_PORTS      28232

_Static_assert((int)TCP_SERVER == FORWARD && (int)TCP_CLIENT == REVERSE, "who sends which way");

/* Both ends of a connection. */
struct client {
    struct hosts *hosts;
    LIST_ENTRY(client) link;
    uint16_t number;
    uint16_t server_port, client_port;
    size_t tag;
    bool is_accepted, is_last;
    uint32_t request_bytes; /* that the server has read */
    int64_t bytes_to_receive, bytes_to_send;
    int64_t sampled_retransmissions;
};

static void feed(struct client *client)
{
    struct hosts *hosts = client->hosts;
    int64_t block_bytes = UNSENT_PACKETS * (int64_t)hosts->flow.payload_bytes;
    if (!client->is_accepted || client->bytes_to_send == 0 ||
        tcp_unsent_bytes(hosts->stack, client->number) >= block_bytes)
        return;
    int64_t bytes = MIN(client->bytes_to_send, block_bytes);
    if (client->bytes_to_send != TCP_UNLIMITED)
        client->bytes_to_send -= bytes;
    tcp_write(hosts->stack, client->number, TCP_SERVER, (uint32_t)bytes);
}

static void on_writable(void *context)
{
    struct client *client = context;
    if (!client->is_accepted && client->hosts->is_unlimited)
        client->bytes_to_send = TCP_UNLIMITED;
    client->is_accepted = true;
    feed(client);
}

static void close_connection(struct client *client)
{
    tcp_close(client->hosts->stack, client->number);
    LIST_REMOVE(client, link);
    free(client);
}

static void finish_fetch(struct client *client)
{
    struct hosts *hosts = client->hosts;
    size_t tag = client->tag;
    if (client->is_last) {
        close_connection(client);
        client = NULL;
    }
    hosts->on_fetched(&hosts->flow, client, tag);
    hosts_heed_alarm(hosts);
}

static void on_received(void *context, enum tcp_end at, uint32_t bytes)
{
    struct client *client = context;
    if (at == TCP_CLIENT) {
        if (client->hosts->on_fetched && (client->bytes_to_receive -= bytes) == 0)
            finish_fetch(client);
    } else if ((client->request_bytes += bytes) == REQUEST_BYTES) {
        client->request_bytes = 0;
        client->bytes_to_send = client->bytes_to_receive;
        feed(client);
    }
}

static void depart(void *argument)
{
    struct transit *transit = argument;
    way_send(transit->way, transit);
}

/* Always by the clock, or the answer could reach the socket while it is still sending. */
static void on_segment(void *context, const struct tcp_segment *segment)
{
    struct client *client = context;
    struct hosts *hosts = client->hosts;
    enum direction direction = (enum direction)segment->from;
    /* Only a node that watches its line reads the timestamps, so both models get theirs here. */
    uint8_t header[TCP_HEADER_BYTES + TCPOLEN_TSTAMP_APPA];
    uint32_t stamp = (uint32_t)(clock_now_ns() / NS_PER_MS) + 1;
    memcpy(header, segment->header, TCP_HEADER_BYTES);
    store_be32(header + TCP_HEADER_BYTES, TCPOPT_TSTAMP_HDR);
    store_be32(header + TCP_HEADER_BYTES + 4, stamp);
    store_be32(header + TCP_HEADER_BYTES + 8, hosts->stamps[!direction]);
    struct transit *transit = hosts_make_packet(
        hosts, direction,
        (struct transit_fields){.source_port = client->server_port,
                                .destination_port = client->client_port,
                                .protocol = IPPROTO_TCP,
                                .tos =
                                    segment->ecn && hosts->ecn ? (uint8_t)hosts->ecn : segment->ecn,
                                .start = header,
                                .start_bytes = sizeof header,
                                .length = segment->length});
    transit->segment = segment->packet;
    transit->stamp = stamp;
    transit->goes_round = hosts->is_plain && !client->is_accepted;
    transit->way = &hosts->ways[direction];
    int64_t *departure_ns = &hosts->departures_ns[direction];
    int64_t ready_ns = clock_now_ns() + hosts_lag_ns(hosts);
    *departure_ns = MAX(*departure_ns, ready_ns);
    clock_call_at(*departure_ns, depart, transit);
}

/* The `tos` carrier overwrites the ECN bits, which a connection without ECN ignores. */
static void deliver(struct hosts *hosts, struct transit *transit)
{
    void *segment = transit->segment;
    transit->segment = NULL;
    hosts->stamps[transit->way - hosts->ways] = transit->stamp;
    tcp_deliver(hosts->stack, segment,
                transit->is_ecn_capable ? packet_tos(&transit->packet) & 3 : 0);
}

static void at_client(struct way *way, struct transit *transit)
{
    deliver(CONTAINER_OF(way, struct hosts, ways[FORWARD]), transit);
}

static void at_server(struct way *way, struct transit *transit)
{
    deliver(CONTAINER_OF(way, struct hosts, ways[REVERSE]), transit);
}

void connections_listen(struct flow *flow, fetch_handler *on_fetched)
{
    static const struct tcp_handlers handlers = {on_segment, on_received, on_writable};
    struct hosts *hosts = hosts_of(flow);
    struct tcp_settings settings = {flow->congestion_control, (uint32_t)flow->payload_bytes,
                                    hosts->ecn != 0, flow->has_tcp_pacing,
                                    hosts->ways[REVERSE].delay_ns};
    hosts->stack = tcp_stack_create(&settings, &handlers);
    if (!hosts->stack)
        give_up("ns-3 has no congestion control '%s'", flow->congestion_control);
    hosts->on_fetched = on_fetched;
    hosts->ways[FORWARD].arrive = at_client;
    hosts->ways[REVERSE].arrive = at_server;
}

struct client *connections_connect(struct flow *flow, size_t tag)
{
    struct hosts *hosts = hosts_of(flow);
    struct client *client = xcalloc(1, sizeof *client);
    *client = (struct client){.hosts = hosts,
                              .server_port = hosts->addresses[FORWARD].port,
                              .client_port = hosts->addresses[REVERSE].port,
                              .tag = tag};
    if (hosts->is_plain)
        client->server_port += hosts->connections_made++;
    else
        client->client_port = FIRST_CLIENT_PORT + random_bits(&hosts->random) % CLIENT_PORTS;
    LIST_INSERT_HEAD(&hosts->clients, client, link);
    client->number = tcp_open(hosts->stack, client);
    return client;
}

void connections_fetch(struct client *client, int64_t bytes, bool is_last)
{
    client->bytes_to_receive = bytes;
    client->is_last = is_last;
    tcp_write(client->hosts->stack, client->number, TCP_CLIENT, REQUEST_BYTES);
}

void connections_push(struct flow *flow, int64_t bytes)
{
    struct hosts *hosts = hosts_of(flow);
    hosts->is_unlimited = bytes == TCP_UNLIMITED;
    for (struct client *each = LIST_FIRST(&hosts->clients); each; each = LIST_NEXT(each, link)) {
        if (each->is_accepted)
            each->bytes_to_send += MIN(bytes, TCP_UNLIMITED - each->bytes_to_send);
        feed(each);
    }
}

void connections_withdraw(struct flow *flow)
{
    struct hosts *hosts = hosts_of(flow);
    hosts->is_unlimited = false;
    for (struct client *each = LIST_FIRST(&hosts->clients); each; each = LIST_NEXT(each, link))
        each->bytes_to_send = 0;
}

void connections_abort(struct flow *flow)
{
    for (struct client *each = LIST_FIRST(&hosts_of(flow)->clients), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        close_connection(each);
    }
}

json_t *connections_sample(struct hosts *hosts)
{
    json_t *round_trips = json_array(), *windows = json_array();
    json_int_t retransmissions = 0;
    for (struct client *each = LIST_FIRST(&hosts->clients); each; each = LIST_NEXT(each, link)) {
        if (!each->is_accepted)
            continue;
        struct tcp_sender_state state = tcp_ask_sender(hosts->stack, each->number);
        json_array_append_new(round_trips, json_real(ns_to_ms(state.smoothed_rtt_ns)));
        json_array_append_new(windows, json_integer(state.window_bytes));
        retransmissions += state.retransmissions - each->sampled_retransmissions;
        each->sampled_retransmissions = state.retransmissions;
    }
    return json_pack("{so so sI}", "round_trips_ms", round_trips, "windows_bytes", windows,
                     "retransmissions", retransmissions);
}
