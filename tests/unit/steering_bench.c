#include "tests/unit/steering_bench.h"

#include "tests/unit/rig.h"

#define SENDING_PERIOD_NS (NS_PER_S / 2)

struct steering *steering_open(const char *classes, const char *words)
{
    struct steering *bench = xcalloc(1, sizeof *bench);
    struct settings settings = rig_settings(words);
    struct carrier carrier = rig_carrier(&settings);
    struct error error;
    expect_that(steering_config_init(&bench->config, &settings, &carrier, &error), "%s",
                error.text);
    settings_free(&settings);

    char text[1024];
    int size = snprintf(text, sizeof text, "classes: {%s}\n", classes);
    struct policy *policy = policy_parse("policy", (const uint8_t *)text, (size_t)size, &error);
    expect_that(policy, "%s", error.text);
    bench->classes = classes_create(policy, NULL, 0);
    bench->table = flow_table_create(STEERING_MAX_FLOWS, 0, false, &(struct hash_key){{0}});
    bench->bottlenecks.timeout_ns = bench->config.feedback_timeout_ns;
    paths_init(&bench->paths, &bench->config, &bench->bottlenecks);
    bench->admission = (struct admission){&bench->config, &bench->bottlenecks, &bench->paths};
    bench->now_ns = 100 * NS_PER_S;
    return bench;
}

void steering_close(struct steering *bench)
{
    classes_destroy(bench->classes);
    flow_table_destroy(bench->table);
    free(bench);
}

const struct policy_class *steering_class(const struct steering *bench, const char *name)
{
    const struct policy *policy = bench->classes->policy;
    return &policy->classes[policy_class_index(policy, name)];
}

static struct flow *find_flow(struct steering *bench, size_t number, int64_t now_ns)
{
    bool is_new = false;
    return flow_table_get(bench->table, &(struct flow_key){.origin = number}, now_ns, &is_new);
}

struct flow *steering_add_flow(struct steering *bench, const char *class, double rate_bps)
{
    struct flow *flow = find_flow(bench, bench->flow_count, bench->now_ns);
    expect_that(flow, "the bench holds only %d flows", STEERING_MAX_FLOWS);
    classes_move_flow(bench->classes, flow, policy_class_index(bench->classes->policy, class));
    bench->rates_bps[bench->flow_count] = rate_bps;
    bench->flows[bench->flow_count++] = flow;
    return flow;
}

void steering_wait(struct steering *bench, double ms)
{
    int64_t next_ns = (bench->now_ns / SENDING_PERIOD_NS + 1) * SENDING_PERIOD_NS;
    for (bench->now_ns += MS(ms); next_ns <= bench->now_ns; next_ns += SENDING_PERIOD_NS) {
        for (size_t i = 0; i < bench->flow_count; i++) {
            uint32_t bytes = (uint32_t)(bench->rates_bps[i] / 8 * ns_to_s(SENDING_PERIOD_NS));
            if (bytes > 0)
                flow_count_packet(find_flow(bench, i, next_ns), bytes, next_ns);
        }
    }
}

void steering_tell(struct steering *bench, unsigned node, struct news news)
{
    struct feedback feedback = {node, !news.without_load, news.ctv, news.rate_bps,
                                MS(news.smoothing_ms > 0 ? news.smoothing_ms : 1000)};
    for (size_t i = 0; i < COUNT_OF(news.load); i++)
        feedback.load_bps[value_to_code(news.load[i].value) / CODES_PER_LOAD_STEP] +=
            news.load[i].rate_bps;
    bottlenecks_hear(&bench->bottlenecks, &feedback, bench->now_ns);
}

double steering_load_bps(const struct steering *bench, unsigned node, double value)
{
    return bottleneck_load_bps(&bench->bottlenecks.nodes[node], value_to_code(value));
}
