/*
 * Any bytes as control requests, one a line, given to each daemon while packets pass through.
 * Whatever file a request names, a fixed one in memory is read; no socket is ever opened.
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/daemon/requests.h"
#include "marker/service.h"
#include "resnode/service.h"
#include "shaper/service.h"

#define MAX_REQUESTS        16
#define PACKETS_PER_REQUEST 12
#define PACKET_GAP_NS       (3 * NS_PER_MS)
#define MAX_ADVANCES        1000

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct test_packet {
    struct packet packet;
    uint8_t bytes[28];
    bool held;
};

struct rig {
    struct daemon daemon;
    int64_t now_ns;
    size_t sent;
    struct test_packet packets[MAX_REQUESTS * PACKETS_PER_REQUEST];
};

static char policy_path[32], trace_path[32];

static void make_memory_file(const char *text, char *path, size_t path_size)
{
    int fd = memfd_create("fuzz", 0);
    if (fd < 0 || write(fd, text, strlen(text)) < 0)
        abort();
    snprintf(path, path_size, "/proc/self/fd/%d", fd);
}

static void *load_fixed_policy(const char *path, struct error *error)
{
    (void)path;
    return marker_program.file->load(policy_path, error);
}

static void *load_fixed_trace(const char *path, struct error *error)
{
    (void)path;
    return resnode_program.file->load(trace_path, error);
}

static void take_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context, (void)verdict;
    struct test_packet *test = CONTAINER_OF(packet, struct test_packet, packet);
    assert(test->held);
    test->held = false;
}

/* UDP of 1500 bytes in four flows, with every kind of value and ECN code. */
static void send_packet(struct rig *rig)
{
    static const uint8_t headers[] = {0x45, 0, 0x05, 0xdc, 0, 0, 0x40, 0, 64, 17,
                                      0,    0, 10,   0,    0, 1, 10,   0, 0,  2};
    struct test_packet *test = &rig->packets[rig->sent++];
    memcpy(test->bytes, headers, sizeof headers);
    test->bytes[1] = test->bytes[4] = test->bytes[5] = (uint8_t)(rig->sent * 37);
    test->bytes[23] = rig->sent % 4;
    test->held = true;
    packet_init(&test->packet, test->bytes, sizeof test->bytes, 1500);
    daemon_receive(&rig->daemon, &test->packet, rig->now_ns);
}

static void pass_time(struct rig *rig)
{
    struct pipeline *pipeline = &rig->daemon.pipeline;
    int64_t until_ns = rig->now_ns + PACKET_GAP_NS;
    for (int advances = 0; rig->now_ns < until_ns; advances++) {
        int64_t next_ns = pipeline_advance(pipeline, rig->now_ns);
        assert(next_ns >= rig->now_ns && advances < MAX_ADVANCES);
        rig->now_ns = MIN(next_ns, until_ns);
    }
}

static void ask(struct rig *rig, const char *line, size_t length)
{
    json_t *request = json_loadb(line, length, JSON_REJECT_DUPLICATES, NULL);
    if (!request)
        return;
    json_object_del(json_object_get(request, "settings"), "trace"); /* a file's name */
    json_t *reply = request_answer(&rig->daemon, request, EXECUTOR_AT(rig->now_ns));
    const char *cause = json_string_value(json_object_get(reply, "error"));
    assert(json_is_true(json_object_get(reply, "ok")) == !cause);
    char *text = record_format(reply);
    assert(text && !strchr(text, '\n'));
    free(text);
    json_decref(reply);
    json_decref(request);
}

static void run(const struct program *program, struct settings *settings, const char *text,
                size_t size)
{
    enum carrier_kind kind = program->keeps_values ? CARRIER_MEMORY : CARRIER_WIDE;
    struct rig rig = {.daemon = {.program = program,
                                 .config = {.carrier = (int)kind, .stats_interval_ns = NS_PER_S},
                                 .driver = {take_verdict, NULL}}};
    struct environment environment = {.seed = 1};
    struct error error;
    if (!carrier_init(&environment.carrier, kind, 0xffff0000, &error) ||
        !daemon_create(&rig.daemon, settings, environment, &error))
        abort();
    settings_free(settings);

    for (size_t start = 0, requests = 0; start < size && requests < MAX_REQUESTS; requests++) {
        const char *end = memchr(text + start, '\n', size - start);
        size_t length = end ? (size_t)(end - text) - start : size - start;
        ask(&rig, text + start, length);
        start += length + 1;
        for (int i = 0; i < PACKETS_PER_REQUEST; i++) {
            send_packet(&rig);
            pass_time(&rig);
        }
    }
    pipeline_release(&rig.daemon.pipeline);
    for (size_t i = 0; i < rig.sent; i++)
        assert(!rig.packets[i].held);
    daemon_destroy(&rig.daemon, &error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!*policy_path) {
        make_memory_file(
            "classes: {a: {tvf: [[1mbit, 1000]], cap: 200k}}\ndefault: {class: a, per: dport}\n"
            "links: {site: {rate: 600k}, ap: {rate: 700k, parent: site, classes: a}}",
            policy_path, sizeof policy_path);
        make_memory_file("1\n1\n20\n", trace_path, sizeof trace_path);
    }
    struct program marker = marker_program;
    struct settings marker_settings = {0};
    struct reloadable marker_file = *marker.file;
    marker_file.load = load_fixed_policy;
    marker.file = &marker_file;
    settings_add(&marker_settings, "policy", policy_path);
    settings_add(&marker_settings, "max-flows", "3");
    run(&marker, &marker_settings, (const char *)data, size);

    struct program node = resnode_program;
    struct settings node_settings = {0};
    struct reloadable node_file = *node.file;
    node_file.load = load_fixed_trace;
    node.file = &node_file;
    settings_add(&node_settings, "mode", "fifo");
    settings_add(&node_settings, "rate", "1mbit");
    run(&node, &node_settings, (const char *)data, size);

    struct program shaper = shaper_program;
    struct settings shaper_settings = {0};
    struct reloadable shaper_file = *shaper.file;
    shaper_file.load = load_fixed_policy;
    shaper.file = &shaper_file;
    settings_add(&shaper_settings, "rate", "1mbit");
    settings_add(&shaper_settings, "ingress", "on");
    settings_add(&shaper_settings, "max-flows", "3");
    run(&shaper, &shaper_settings, (const char *)data, size);
    return 0;
}
