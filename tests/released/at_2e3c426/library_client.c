/*
 * A user's program on the released libppv. It calls every function, and prints what it saw as JSON.
 * Change it only by recording again. Run it in a folder that holds inputs/.
 */
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <ppv.h>

#define PACKETS      4000
#define GAP_NS       INT64_C(700000)
#define HEADER_BYTES 28

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef struct ppv_engine *create_function(const char *const *, struct ppv_error *);

/* Under -Werror, these compile only while the functions keep their types. */
static const struct {
    const char *(*version)(void);
    create_function *marker, *node, *shaper;
    void (*destroy)(struct ppv_engine *);
    const char *(*warnings)(const struct ppv_engine *);
    int64_t (*give)(struct ppv_engine *, const struct ppv_packet *, int64_t);
    int64_t (*advance)(struct ppv_engine *, int64_t);
    void (*release)(struct ppv_engine *);
    bool (*take)(struct ppv_engine *, struct ppv_verdict *);
    const char *(*command)(struct ppv_engine *, const char *);
    const char *(*statistics)(struct ppv_engine *, enum ppv_scope);
} ppv = {ppv_version, ppv_marker_create, ppv_node_create, ppv_shaper_create,
         ppv_destroy, ppv_warnings,      ppv_give,        ppv_advance,
         ppv_release, ppv_take,          ppv_command,     ppv_statistics};

struct stage {
    struct ppv_engine *engine;
    struct stage *next; /* is given what passes */
    unsigned outcomes[PPV_DROP_LOSS + 1];
    uint32_t digest, due_digest; /* of its verdicts, and of the times that ppv_give returned */
};

static uint8_t headers[PACKETS][HEADER_BYTES];

static const char *truth(bool value)
{
    return value ? "true" : "false";
}

#define SHOW(name) printf("\"" #name "\": %lld, ", (long long)(name))
#define MEMBER(type, member)                                                                       \
    printf("\"" #type "." #member "\": [%zu, %zu], ", offsetof(struct type, member),               \
           sizeof((struct type){0}).member)

static void print_declarations(void)
{
    fputs("\"constants\": {", stdout);
    SHOW(PPV_PASS), SHOW(PPV_DROP_OVERFLOW), SHOW(PPV_DROP_AQM), SHOW(PPV_DROP_CAP);
    SHOW(PPV_DROP_ADMISSION), SHOW(PPV_DROP_LOSS), SHOW(PPV_INTERVAL), SHOW(PPV_TOTAL);
    printf("\"PPV_NEVER\": %lld},\n\"layout\": {", (long long)PPV_NEVER);
    MEMBER(ppv_packet, data), MEMBER(ppv_packet, captured), MEMBER(ppv_packet, length);
    MEMBER(ppv_packet, mark), MEMBER(ppv_packet, user), MEMBER(ppv_verdict, packet);
    MEMBER(ppv_verdict, outcome), MEMBER(ppv_verdict, time_ns), MEMBER(ppv_error, text);
    printf("\"sizes\": [%zu, %zu, %zu, %zu]},\n", sizeof(struct ppv_packet),
           sizeof(struct ppv_verdict), sizeof(struct ppv_error), sizeof(enum ppv_scope));
}

/* Four UDP flows to the ports 5001, 6001, 8001 and 9001, with 11 Mbit/s in all. */
static struct ppv_packet make_packet(unsigned number)
{
    static const unsigned ports[] = {5001, 6001, 5001, 8001, 6001, 9001, 5001};
    static const uint8_t template[HEADER_BYTES] = {0x45, 2,  0, 0, 0, 0,  0x40, 0, 64, 17,  0,
                                                   0,    10, 0, 1, 2, 10, 0,    2, 2,  156, 64};
    unsigned port = ports[number % 7], length = port == 8001 ? 200 : 900 + number % 5 * 100;
    uint8_t *header = memcpy(headers[number], template, HEADER_BYTES);
    header[2] = length >> 8, header[3] = length & 255;
    header[15] = header[19] = port / 1000 - 3;
    header[22] = port >> 8, header[23] = port & 255;
    return (struct ppv_packet){header, HEADER_BYTES, length, number % 3, header};
}

/* FNV-1a over the value's bytes, the lowest first. */
static void mix(uint32_t *digest, uint64_t value)
{
    for (int i = 0; i < 8; i++)
        *digest = (*digest ^ (uint8_t)(value >> 8 * i)) * 16777619U;
}

static void take_verdicts(struct stage *stage)
{
    for (struct ppv_verdict verdict; stage; stage = stage->next) {
        while (ppv.take(stage->engine, &verdict)) {
            const struct ppv_packet *packet = &verdict.packet;
            stage->outcomes[verdict.outcome]++;
            mix(&stage->digest, (const uint8_t *)packet->user - headers[0]);
            mix(&stage->digest, verdict.outcome), mix(&stage->digest, verdict.time_ns);
            mix(&stage->digest, packet->mark), mix(&stage->digest, packet->length);
            for (uint32_t i = 0; verdict.outcome == PPV_PASS && i < packet->captured; i++)
                mix(&stage->digest, ((const uint8_t *)packet->data)[i]);
            if (stage->next && verdict.outcome == PPV_PASS)
                mix(&stage->next->due_digest,
                    ppv.give(stage->next->engine, packet, verdict.time_ns));
        }
    }
}

static void give_packets(struct stage *first, unsigned from, unsigned to)
{
    for (unsigned number = from; number < to; number++) {
        struct ppv_packet packet = make_packet(number);
        mix(&first->due_digest, ppv.give(first->engine, &packet, number * GAP_NS));
        take_verdicts(first);
    }
}

static struct stage start(create_function *create, const char *const *words)
{
    struct ppv_error error;
    struct stage stage = {.engine = create(words, &error)};
    if (!stage.engine) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }
    return stage;
}

static void ask(struct stage *stage, const char *name, const char *request)
{
    printf("\"%s\": %s,\n", name, ppv.command(stage->engine, request));
}

static void finish(struct stage *stage, const char *name)
{
    bool is_idle = ppv.advance(stage->engine, PPV_NEVER) == PPV_NEVER;
    take_verdicts(stage);
    const unsigned *count = stage->outcomes;
    printf("\"%s\": {\"idle\": %s, \"outcomes\": [%u, %u, %u, %u, %u, %u], \"digest\": %lu, "
           "\"due digest\": %lu},\n",
           name, truth(is_idle), count[0], count[1], count[2], count[3], count[4], count[5],
           (unsigned long)stage->digest, (unsigned long)stage->due_digest);
    printf("\"%s, interval\": %s,\n", name, ppv.statistics(stage->engine, PPV_INTERVAL));
    printf("\"%s, total\": %s,\n", name, ppv.statistics(stage->engine, PPV_TOTAL));
    ppv.destroy(stage->engine);
}

/* The carrier `mark` is one that no replay can have. */
static void run_two(const char *algorithm, const char *mode, const char *mask)
{
    struct stage marker =
        start(ppv.marker, WORDS("--policy", "delay-classes.yaml", "--algorithm", algorithm,
                                "--carrier", "mark", "--mark-mask", mask));
    struct stage node = start(ppv.node, WORDS("--rate", "8mbit", "--mode", mode, "--ecn",
                                              "--carrier", "mark", "--mark-mask", mask));
    marker.next = &node;
    give_packets(&marker, 0, PACKETS);
    char name[64];
    snprintf(name, sizeof name, "%s under %s", algorithm, mask);
    finish(&marker, name);
    snprintf(name, sizeof name, "%s under %s", mode, mask);
    finish(&node, name);
}

static void run_shaper(void)
{
    struct stage shaper =
        start(ppv.shaper, WORDS("--rate", "6mbit", "--algorithm", "buckets", "--mode", "pvpie",
                                "--buffer", "40p", "--loss", "1%", "--policy", "weights.yaml"));
    give_packets(&shaper, 0, PACKETS / 2);
    ask(&shaper, "status", "{\"command\": \"status\"}");
    ask(&shaper, "flows", "{\"command\": \"flows\", \"limit\": 3}");
    ask(&shaper, "feedback", "{\"command\": \"feedback\"}");
    ask(&shaper, "set", "{\"command\": \"set\", \"settings\": {\"rate\": \"3mbit\"}}");
    ask(&shaper, "reload", "{\"command\": \"reload\", \"policy\": \"calls.yaml\"}");
    ask(&shaper, "heard", "{\"command\": \"feedback\", \"node\": 2, \"ctv\": 3.3e8}");
    ask(&shaper, "wrong set", "{\"command\": \"set\", \"settings\": {\"rate\": \"fast\"}}");
    ask(&shaper, "no JSON", "status");
    give_packets(&shaper, PACKETS / 2, PACKETS);
    finish(&shaper, "shaper");
}

static void run_edges(void)
{
    struct stage line = start(ppv.node, WORDS("--delay", "1s"));
    give_packets(&line, 0, 10);
    struct ppv_packet late = make_packet(10), other = make_packet(11);
    headers[11][0] = 0;
    printf("\"due\": %lld,\n", (long long)ppv.give(line.engine, &late, 0));
    ppv.give(line.engine, &other, 20 * GAP_NS);
    take_verdicts(&line);
    printf("\"passed at once\": %u,\n", line.outcomes[PPV_PASS]);
    ppv.release(line.engine);
    finish(&line, "released");

    struct ppv_error error = {""};
    bool refuses = !ppv.node(WORDS("--rate", "fast"), &error) && strstr(error.text, "fast") &&
                   !ppv.node(WORDS("--rate", "1mbit", "--queue", "0"), NULL) &&
                   !ppv.marker(WORDS("--policy", "missing.yaml"), NULL);
    struct ppv_engine *warned = start(ppv.marker, WORDS("--policy", "dead-rule.yaml")).engine;
    struct ppv_engine *quiet = start(ppv.shaper, WORDS("--rate", "1mbit")).engine;
    printf("\"refuses\": %s, \"warns\": [%s, %s],\n", truth(refuses), truth(*ppv.warnings(warned)),
           truth(*ppv.warnings(quiet)));
    ppv.destroy(warned), ppv.destroy(quiet), ppv.destroy(NULL);
}

int main(void)
{
    putchar('{');
    print_declarations();
    run_two("buckets", "pvpie", "0xffff0000");
    run_two("random", "drop-smallest", "0xff0");
    run_shaper();
    run_edges();
    printf("\"has a version\": %s}\n", truth(*ppv.version()));
    return EXIT_SUCCESS;
}
