#include "tests/unit/mode_bench.h"

#include "tests/unit/rig.h"

#define TRIALS 20000

static struct node_config *try_config(const char *words, struct error *error)
{
    struct settings settings = rig_settings(words);
    struct carrier carrier = rig_carrier(&settings);
    struct node_config *config = node_config_create(&settings, &carrier, true, error);
    settings_free(&settings);
    return config;
}

void bench_set(struct bench *bench, const char *words)
{
    struct error error;
    node_config_destroy(bench->config);
    bench->config = try_config(words, &error);
    expect_that(bench->config, "%s", error.text);
    bench->mode = bench->config->link.mode;
    if (!bench->self)
        bench->self = xcalloc(1, bench->mode->size);
    memcpy((char *)bench->self + bench->mode->params_offset, bench->config->link.mode_params,
           bench->mode->params_size);
    bench->context.setup = &bench->config->link.setup;
}

struct bench *bench_open(const char *words)
{
    struct bench *bench = xcalloc(1, sizeof *bench);
    bench->capacity = capacity_constant(8e6);
    bench->backlog.pool = &bench->pool;
    transmitter_set_capacity(&bench->transmitter, bench->capacity);
    bench->context = (struct mode_context){.backlog = &bench->backlog,
                                           .transmitter = &bench->transmitter,
                                           .debt = &bench->debt,
                                           .pool = &bench->pool,
                                           .random = &bench->random};
    bench_set(bench, words);
    return bench;
}

void bench_close(struct bench *bench)
{
    node_config_destroy(bench->config);
    capacity_destroy(bench->capacity);
    pool_destroy(&bench->pool);
    free(bench->self);
    free(bench);
}

void expect_refusal(const char *words, const char *text)
{
    struct error error = {0};
    struct node_config *config = try_config(words, &error);
    expect_that(!config == !!text, "%s: %s", words, config ? "taken" : error.text);
    if (text)
        expect_text(error.text, text);
    node_config_destroy(config);
}

int bench_spare_blocks(struct bench *bench)
{
    int count = 0;
    for (size_t size = 64; size <= 16384; size *= 2) {
        void **block = pool_take(&bench->pool, size);
        pool_return(&bench->pool, (void *)block, size);
        for (; block; block = (void **)*block)
            count++;
    }
    return count;
}

void bench_fill(struct bench *bench, double queue_ms)
{
    bench->backlog.link_bytes = 1000 * queue_ms;
    bench->backlog.packets = (size_t)ceil(queue_ms);
}

double bench_probability(const struct bench *bench)
{
    return bench->mode->probability(bench->self);
}

double bench_update(struct bench *bench, double queue_ms)
{
    bench_fill(bench, queue_ms);
    bench->mode->tick(bench->self, &bench->context);
    return bench_probability(bench);
}

enum action bench_offer(struct bench *bench, struct entry entry)
{
    return bench->mode->arrive(bench->self, &bench->context, &entry);
}

double bench_chance(struct bench *bench, struct entry entry)
{
    void *before = memcpy(xcalloc(1, bench->mode->size), bench->self, bench->mode->size);
    double refused = 0;
    for (int i = 0; i < TRIALS; i++) {
        refused += bench_offer(bench, entry) != ACTION_KEEP;
        memcpy(bench->self, before, bench->mode->size);
    }
    free(before);
    return refused / TRIALS;
}

enum action bench_arrive(struct bench *bench, unsigned code)
{
    return bench_offer(bench, (struct entry){.link_bytes = 1000, .code = (uint16_t)code});
}

double bench_part_refused(struct bench *bench, unsigned code)
{
    double refused = 0;
    for (int i = 0; i < TRIALS; i++)
        refused += bench_arrive(bench, code) != ACTION_KEEP;
    return refused / TRIALS;
}

enum action bench_depart(struct bench *bench, double sojourn_ms)
{
    struct entry entry = {.link_bytes = 1000, .arrival_ns = bench->context.now_ns - MS(sojourn_ms)};
    return bench->mode->depart(bench->self, &bench->context, &entry);
}

void bench_drain(struct bench *bench, int packets, double each_ms)
{
    for (int i = 0; i < packets; i++) {
        bench->context.now_ns += MS(each_ms);
        bench_depart(bench, 0);
    }
}
