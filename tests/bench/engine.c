/*
 * engine marker|node [OPTION]... [THE DAEMON'S OPTION]...
 *
 * One engine without a driver, on a made-up clock. Each packet comes from a flow drawn at random,
 * which is the worst case for caches. The cost of making the packets is measured apart, with an
 * engine that does nothing, and taken off.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/random.h"
#include "marker/service.h"
#include "resnode/service.h"
#include "tests/bench/support.h"

#define PACKET_BYTES 1500
#define FIRST_SOURCE 0x0b000000
#define LABEL_COUNT  4096

/* UDP from a flow's address to port 9000 of 10.0.2.2. */
static const uint8_t header[28] = "\x45\x00\x05\xdc\x00\x00\x40\x00\x40\x11\x00\x00"
                                  "\x00\x00\x00\x00\x0a\x00\x02\x02"
                                  "\x9c\x40\x23\x28\x05\xc8\x00\x00";

struct config {
    uint64_t flows, warm_up_packets, packets;
    double offered_bps;
    int carrier;
};

#define FIELD(name) offsetof(struct config, name)

static const struct option_spec options[] = {
    {"flows", "N", option_count, FIELD(flows), "1000", "each with an address of its own", 1, 1e7},
    {"offered", "RATE", option_rate, FIELD(offered_bps), "1gbit", "of all flows together", 1e6,
     1e12},
    {"warm-up", "N", option_count, FIELD(warm_up_packets), "0",
     "packets that are not timed, after one of each flow", 0, 1e9},
    {"packets", "N", option_count, FIELD(packets), "1000000", "that are timed", 1, 1e9},
    {"carrier", "NAME", option_choice, FIELD(carrier), "dscp", "of the values",
     .choices = carrier_names},
    {0},
};

struct slot {
    struct packet packet;
    struct slot *next_free;
    uint8_t bytes[sizeof header];
};

struct source {
    struct config config;
    struct carrier carrier;
    struct random random;
    bool labelled;
    uint16_t codes[LABEL_COUNT];
    struct slot *slots, *free_slots;
    size_t slots_used;
    int64_t now_ns, gap_ns, dropped;
};

static void take_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct source *source = context;
    struct slot *slot = CONTAINER_OF(packet, struct slot, packet);
    slot->next_free = source->free_slots;
    source->free_slots = slot;
    source->dropped += verdict != VERDICT_PASS;
}

/* What the `random` marker gives flows of weight 1: the TVF at a uniform point of their rate. */
static void draw_codes(struct source *source)
{
    double flow_bps = source->config.offered_bps / (double)source->config.flows;
    for (size_t i = 0; i < LABEL_COUNT; i++)
        source->codes[i] =
            value_to_code(UNIT_WEIGHT_VALUE_BPS / (flow_bps * ((double)i + 0.5) / LABEL_COUNT));
}

static struct packet *make_packet(struct source *source, uint32_t flow)
{
    struct slot *slot = source->free_slots;
    if (slot)
        source->free_slots = slot->next_free;
    else
        slot = &source->slots[source->slots_used++];
    memcpy(slot->bytes, header, sizeof header);
    store_be16(slot->bytes + 12, (uint16_t)((FIRST_SOURCE + flow) >> 16));
    store_be16(slot->bytes + 14, (uint16_t)flow);
    packet_init(&slot->packet, slot->bytes, sizeof header, PACKET_BYTES);
    if (source->labelled) {
        uint16_t code = source->codes[random_bits(&source->random) % LABEL_COUNT];
        carrier_write(&source->carrier, &slot->packet, (struct label){code, LAST_DELAY_CLASS});
    }
    source->now_ns += source->gap_ns;
    return &slot->packet;
}

static void offer(struct source *source, struct pipeline *pipeline, uint32_t flow)
{
    struct packet *packet = make_packet(source, flow);
    if (!pipeline) {
        take_verdict(source, packet, VERDICT_PASS);
        return;
    }
    pipeline_advance(pipeline, source->now_ns);
    pipeline_receive(pipeline, packet, source->now_ns);
}

/* Returns the CPU time that it took. Without a pipeline, the packets are only made. */
static int64_t offer_many(struct source *source, struct pipeline *pipeline, uint64_t packets)
{
    int64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    for (uint64_t i = 0; i < packets; i++)
        offer(source, pipeline,
              (uint32_t)((random_bits(&source->random) >> 32) * source->config.flows >> 32));
    return clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns;
}

static int64_t resident_bytes(void)
{
    char text[128] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    if (!file || !fgets(text, sizeof text, file))
        must(-1, "/proc/self/statm");
    if (file)
        fclose(file);
    return strtoll(text + strcspn(text, " "), NULL, 10) * sysconf(_SC_PAGESIZE);
}

static json_t *measure(struct source *source, struct pipeline *pipeline, int64_t resident_before)
{
    const struct config *config = &source->config;
    for (uint32_t flow = 0; flow < config->flows; flow++)
        offer(source, pipeline, flow);
    offer_many(source, pipeline, config->warm_up_packets);
    source->dropped = 0;
    int64_t spent_ns = offer_many(source, pipeline, config->packets);
    int64_t dropped = source->dropped;
    int64_t grown_bytes = resident_bytes() - resident_before;
    json_t *report = json_object();
    pipeline_begin_report(pipeline, &(struct report){REPORT_TOTAL, source->now_ns, report});
    pipeline_release(pipeline);

    int64_t making_ns = offer_many(source, NULL, config->packets);
    double packets = (double)config->packets;
    return json_pack("{s:f, s:f, s:I, s:o}", "ns_per_packet",
                     (double)(spent_ns - making_ns) / packets, "dropped_part",
                     (double)dropped / packets, "resident_bytes", (json_int_t)grown_bytes, "report",
                     report);
}

int main(int argc, char **argv)
{
    bool is_node = argc > 1 && strcmp(argv[1], "node") == 0;
    if (!is_node && (argc < 2 || strcmp(argv[1], "marker") != 0)) {
        notice("the first word is marker or node");
        return EXIT_USAGE;
    }
    const struct program *program = is_node ? &resnode_program : &marker_program;
    const struct option_spec *tables[MAX_OPTION_TABLES + 2] = {options};
    program->option_tables(tables + 1);
    static struct source source;
    struct settings settings = read_options(argc - 1, argv + 1, tables, &source.config);
    for (const struct option_spec *own = options; own->name; own++)
        settings_remove(&settings, own->name);

    struct error error;
    if (!carrier_init(&source.carrier, (enum carrier_kind)source.config.carrier, 0xffff0000,
                      &error))
        return error_report(&error);
    source.labelled = is_node;
    source.gap_ns = llround(8e9 * PACKET_BYTES / source.config.offered_bps);
    source.slots = xcalloc(MAX_HELD_PACKETS + 2, sizeof *source.slots);
    draw_codes(&source);

    int64_t resident_before = resident_bytes();
    struct pipeline pipeline = {.sink = {take_verdict, &source}};
    struct environment environment = {source.carrier, 1, false, &pipeline};
    void *service = xcalloc(1, program->service_bytes);
    if (!program->start(service, &settings, &environment, &error))
        return error_report(&error);
    json_t *result = measure(&source, &pipeline, resident_before);
    program->stop(service);
    free(service);
    pipeline_free(&pipeline);
    settings_free(&settings);
    free(source.slots);
    return print_result(result);
}
