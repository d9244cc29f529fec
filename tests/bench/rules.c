/*
 * rules --few FILE --many FILE [OPTION]... [THE MARKER'S OPTION]...
 *
 * What the rules of two policies cost: classifying alone, and the marker's whole engine on a
 * made-up clock. The two take turns, so that a slow spell of the machine touches both. Each packet
 * is drawn at random from the same number of connections, which are read from FILE.traffic: records
 * of a 4-byte mark and 60 bytes of headers.
 */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/clock.h"
#include "marker/service.h"
#include "policy/policy.h"
#include "tests/bench/support.h"

#define CONNECTIONS  4096
#define PACKET_BYTES 1500
#define GAP_NS       1200 /* 10 Gbit/s */
#define TURNS        15

struct config {
    const char *policies[2], *class;
    uint64_t packets;
};

#define FIELD(name) offsetof(struct config, name)

static const struct option_spec options[] = {
    {"few", "FILE", option_text, FIELD(policies[0]), "few.yaml", "one policy"},
    {"many", "FILE", option_text, FIELD(policies[1]), "many.yaml", "the other"},
    {"class", "NAME", option_text, FIELD(class), "default", "only its packets are used"},
    {"packets", "N", option_count, FIELD(packets), "1000000", "that are timed", TURNS, 1e9},
    {0},
};

struct record {
    uint8_t mark[4], headers[60];
};

struct trial {
    struct record records[CONNECTIONS];
    struct packet_fields fields[CONNECTIONS];
    uint64_t draw;
    struct policy *policy;
    double load_ms;
    struct marker_service service;
    struct pipeline pipeline;
    int64_t now_ns;
};

static struct packet packet_of(struct record *record)
{
    struct packet packet;
    packet_init(&packet, record->headers, sizeof record->headers, PACKET_BYTES);
    packet.mark = load_be32(record->mark);
    return packet;
}

static bool read_traffic(struct trial *trial, const char *path, const char *class,
                         struct error *error)
{
    size_t class_index = 0, count = 0;
    if (!policy_find_class(trial->policy, class, &class_index, error))
        return false;
    FILE *file = fopen(path, "rbe");
    if (!file)
        return error_usage(error, "cannot open the traffic '%s'", path);
    while (count < CONNECTIONS && fread(&trial->records[count], sizeof(struct record), 1, file)) {
        struct packet packet = packet_of(&trial->records[count]);
        struct packet_headers headers;
        struct classification found;
        packet_parse(&packet, &headers);
        policy_classify(trial->policy, &headers.fields, &found);
        trial->fields[count] = headers.fields;
        count += found.class_index == class_index;
    }
    fclose(file);
    return count == CONNECTIONS ||
           error_usage(error, "only %zu packets are of the class '%s'", count, class);
}

/* Knuth's linear congruence, which costs next to nothing. */
static size_t draw(struct trial *trial)
{
    trial->draw = trial->draw * UINT64_C(6364136223846793005) + 1;
    return (trial->draw >> 40) % CONNECTIONS;
}

static void classify_many(struct trial *trial, uint64_t packets)
{
    for (uint64_t i = 0; i < packets; i++) {
        struct classification found;
        policy_classify(trial->policy, &trial->fields[draw(trial)], &found);
        __asm__ volatile("" : : "r"(&found) : "memory"); /* all of the result is needed */
    }
}

static void mark_many(struct trial *trial, uint64_t packets)
{
    for (uint64_t i = 0; i < packets; i++) {
        struct record record = trial->records[draw(trial)];
        struct packet packet = packet_of(&record);
        trial->now_ns += GAP_NS;
        pipeline_advance(&trial->pipeline, trial->now_ns);
        pipeline_receive(&trial->pipeline, &packet, trial->now_ns);
    }
}

static void take_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context, (void)packet;
    if (verdict != VERDICT_PASS) {
        notice("the marker dropped a packet");
        exit(EXIT_FAILURE);
    }
}

static bool set_up(struct trial *trial, const char *path, const char *class,
                   struct settings *settings, struct error *error)
{
    char traffic[PATH_MAX];
    snprintf(traffic, sizeof traffic, "%s.traffic", path);
    trial->pipeline.sink.give = take_verdict;
    struct environment environment = {.seed = 1, .pipeline = &trial->pipeline};
    int64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    trial->policy = policy_load(path, error);
    trial->load_ms = ns_to_ms(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns);
    if (!trial->policy || !read_traffic(trial, traffic, class, error) ||
        !carrier_init(&environment.carrier, CARRIER_DSCP, 0xffff0000, error))
        return false;
    settings_remove(settings, "policy");
    settings_add(settings, "policy", path);
    return marker_program.start(&trial->service, settings, &environment, error);
}

static int compare_numbers(const void *a, const void *b)
{
    const double *left = a, *right = b;
    return (*left > *right) - (*left < *right);
}

static void record_median(json_t *result, const char *what, const char *figure, double *turns)
{
    char key[64];
    snprintf(key, sizeof key, "%s_%s", what, figure);
    qsort(turns, TURNS, sizeof *turns, compare_numbers);
    json_object_set_new(result, key, json_real(turns[TURNS / 2]));
}

/* CPU time for a packet. Each turn begins by bringing its policy back into the cache. */
static void compare(struct trial *trials, void (*run)(struct trial *, uint64_t), uint64_t packets,
                    const char *what, json_t *result)
{
    uint64_t each = packets / TURNS;
    double costs_ns[2][TURNS], ratios[TURNS];
    for (size_t turn = 0; turn < TURNS; turn++) {
        for (size_t i = 0; i < 2; i++) {
            run(&trials[i], each);
            int64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
            run(&trials[i], each);
            costs_ns[i][turn] =
                (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns) / (double)each;
        }
        ratios[turn] = costs_ns[1][turn] / costs_ns[0][turn];
    }
    record_median(result, what, "few_ns", costs_ns[0]);
    record_median(result, what, "many_ns", costs_ns[1]);
    record_median(result, what, "ratio", ratios);
}

int main(int argc, char **argv)
{
    static struct trial trials[2];
    struct config config = {0};
    const struct option_spec *tables[MAX_OPTION_TABLES + 2] = {options};
    marker_program.option_tables(tables + 1);
    struct settings settings = read_options(argc, argv, tables, &config), markers = {0};
    settings_add_all(&markers, &settings);
    for (const struct option_spec *own = options; own->name; own++)
        settings_remove(&markers, own->name);
    struct error error;
    for (size_t i = 0; i < 2; i++) {
        if (!set_up(&trials[i], config.policies[i], config.class, &markers, &error))
            return error_report(&error);
    }
    json_t *result = json_object();
    compare(trials, classify_many, config.packets, "classify", result);
    compare(trials, mark_many, config.packets, "marker", result);
    json_object_set_new(result, "load_many_ms", json_real(trials[1].load_ms));
    for (size_t i = 0; i < 2; i++) {
        marker_program.stop(&trials[i].service);
        policy_destroy(trials[i].policy);
    }
    settings_free(&markers);
    settings_free(&settings);
    return print_result(result);
}
