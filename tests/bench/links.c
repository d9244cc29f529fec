/*
 * links [OPTION]... [THE NODE'S OPTION]...
 *
 * The memory of a link: what the heap grows by, over the number of links. They share one pool and
 * one set of meters, as the links of one program do. Each in turn is overloaded with values and
 * Delay Classes of all kinds, and is then left idle. At last each is given a queue.
 */
#include <malloc.h>
#include <stdlib.h>

#include "resnode/service.h"
#include "tests/bench/support.h"

#define RATE_BPS       12e6 /* a packet takes a millisecond */
#define PACKET_BYTES   1500
#define OVERLOAD_MS    200
#define IDLE_NS        (10 * NS_PER_S)
#define QUEUED_PACKETS 8

/* UDP, with DF set. */
static uint8_t header[28] = "\x45\x00\x05\xdc\x00\x00\x40\x00\x40\x11";

static const struct option_spec options[] = {
    {"links", "N", option_count, 0, "2000", "that are measured together", 1, 1e5},
    {0},
};

static void ignore_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context, (void)packet, (void)verdict;
}

static double heap_bytes(void)
{
#ifdef __GLIBC__
    struct mallinfo2 heap = mallinfo2();
    return (double)(heap.uordblks + heap.hblkhd);
#else
    notice("only glibc tells the size of its heap");
    exit(EXIT_FAILURE);
#endif
}

static void offer(struct link *link, struct packet *packet, struct random *random, int64_t now_ns)
{
    packet_init(packet, header, sizeof header, PACKET_BYTES);
    packet->label = (struct label){(uint16_t)(random_bits(random) % CODE_COUNT),
                                   (uint8_t)(random_bits(random) % (LAST_DELAY_CLASS + 1))};
    link->stage.pipeline->held++;
    link->stage.receive(&link->stage, packet, now_ns);
}

static json_t *measure(struct pipeline *pipeline, const struct link_config *config, size_t count)
{
    static struct link_meters meters;
    static struct packet passing[2 * OVERLOAD_MS];
    struct packet *queued = xcalloc(count * QUEUED_PACKETS, sizeof *queued);
    struct capacity *capacity = capacity_constant(RATE_BPS);
    struct random random = {1};
    threshold_set_smoothing(&meters.threshold, NS_PER_S, 0);

    double before = heap_bytes(), wake_ups = 0, waiting = 0;
    struct link *links = xcalloc(count, sizeof *links);
    for (struct link *link = links; link < links + count; link++) {
        void *state = xcalloc(1, config->mode->size);
        link_init(link, pipeline, &meters, 1);
        link_configure(link, config, &state);
        link_set_capacity(link, capacity);
        for (size_t i = 0; i < COUNT_OF(passing); i++)
            offer(link, &passing[i], &random, (int64_t)i * NS_PER_MS / 2);
        link->stage.advance(&link->stage, IDLE_NS);
        wake_ups += link->stage.deadline(&link->stage) != NEVER_NS;
    }
    double idle = heap_bytes();
    for (size_t i = 0; i < count * QUEUED_PACKETS; i++)
        offer(&links[i / QUEUED_PACKETS], &queued[i], &random, IDLE_NS);
    double busy = heap_bytes();

    for (size_t i = 0; i < count; i++) {
        waiting += (double)links[i].backlog.packets;
        free(links[i].mode_state);
    }
    free(links);
    free(queued);
    capacity_destroy(capacity);
    return json_pack("{sf sf sf sf}", "bytes_when_idle", (idle - before) / (double)count,
                     "wake_ups_when_idle", wake_ups, "bytes_with_a_queue",
                     (busy - before) / (double)count, "packets_in_that_queue",
                     waiting / (double)count);
}

int main(int argc, char **argv)
{
    const struct option_spec *tables[MAX_OPTION_TABLES + 2] = {options};
    resnode_program.option_tables(tables + 1);
    uint64_t count = 0;
    struct settings settings = read_options(argc, argv, tables, &count);

    struct error error;
    struct carrier carrier;
    struct node_config *config = NULL;
    if (!carrier_init(&carrier, CARRIER_MEMORY, 0xffff0000, &error) ||
        !(config = node_config_create(&settings, &carrier, true, &error)))
        return error_report(&error);
    struct pipeline pipeline = {.sink = {ignore_verdict}};
    json_t *result = measure(&pipeline, &config->link, count);
    pipeline_free(&pipeline);
    node_config_destroy(config);
    settings_free(&settings);
    return print_result(result);
}
