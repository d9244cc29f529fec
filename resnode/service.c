#include "resnode/service.h"

#include <stdlib.h>
#include <string.h>

#include "resnode/modes/all.h"

struct link_choice {
    struct rate_range rate;
    const char *schedule, *trace;
};

static bool option_rate_range(const struct option_spec *spec, const char *text, void *field,
                              struct error *error)
{
    (void)spec;
    return parse_rate_range(text, field, error);
}

static const struct option_spec link_options[] = {
    {"rate", "RATE", option_rate_range, offsetof(struct link_choice, rate), NULL,
     "the link's rate, as 10mbit: in IP bits, unless --link or --overhead say more; auto, or a "
     "range such as 10mbit..60mbit, follows the real line before or behind it"},
    {"rate-schedule", "LIST", option_text, offsetof(struct link_choice, schedule), NULL,
     "or rates from the first packet on, as 0s=10mbit,30s=50mbit"},
    {"trace", "FILE", option_text, offsetof(struct link_choice, trace), NULL,
     "or a mahimahi trace: each line a millisecond at which 1500 bytes may leave"},
    {0},
};

/* Leaves `*capacity` NULL if the settings name none. */
static bool make_capacity(const struct settings *settings, struct capacity **capacity,
                          struct error *error)
{
    struct link_choice choice = {0};
    if (!options_apply(link_options, settings, &choice, error))
        return false;
    int given = (choice.rate.most_bps > 0) + (choice.schedule != NULL) + (choice.trace != NULL);
    if (given > 1)
        return error_usage(error, "give only one of --rate, --rate-schedule and --trace");
    if (choice.trace)
        *capacity = capacity_load_trace(choice.trace, error);
    else if (choice.schedule && !(*capacity = capacity_parse_schedule(choice.schedule, error)))
        error_prefix(error, "--rate-schedule");
    else if (choice.rate.most_bps > 0)
        *capacity = capacity_within(choice.rate);
    return given == 0 || *capacity;
}

bool node_settings_name_link(const struct settings *settings)
{
    for (const struct option_spec *spec = link_options; spec->name; spec++) {
        if (settings_get(settings, spec->name))
            return true;
    }
    return false;
}

static void forget_link(struct settings *settings)
{
    for (const struct option_spec *spec = link_options; spec->name; spec++)
        settings_remove(settings, spec->name);
}

/* What of `old` still holds after `changes`, followed by those. */
static struct settings merge(const struct settings *old, const struct settings *changes)
{
    struct error ignored;
    const char *mode_name = settings_get(changes, "mode");
    const struct mode *mode = mode_name ? mode_find(mode_name, &ignored) : NULL;
    struct settings merged = {0};
    for (size_t i = 0; i < old->count; i++) {
        const struct setting *setting = &old->items[i];
        bool replaced = strcmp(setting->name, "cost") != 0 && settings_get(changes, setting->name);
        if (!replaced && !(mode && choice_is_foreign(&mode_choice, mode->options, setting->name)))
            settings_add(&merged, setting->name, setting->text);
    }
    if (node_settings_name_link(changes))
        forget_link(&merged);
    settings_add_all(&merged, changes);
    costs_keep_latest(&merged);
    return merged;
}

/* Takes all of the changes, or none. */
static bool change(struct node_service *service, const struct settings *changes,
                   const struct executor *executor, struct error *error)
{
    struct settings merged = merge(&service->settings, changes);
    const struct carrier *carrier = &service->node->reader.carrier;
    struct capacity *capacity = NULL;
    struct node_config *config = NULL;
    if (make_capacity(changes, &capacity, error))
        config = node_config_create(&merged, carrier, node_settings_name_link(&merged), error);
    if (!config || (node_config_rewrites(config, carrier) &&
                    !check_rewriting(service->rewriting_obstacle, error))) {
        node_config_destroy(config);
        capacity_destroy(capacity);
        settings_free(&merged);
        return false;
    }
    node_change(service->node, config, capacity, executor);
    settings_free(&service->settings);
    service->settings = merged;
    return true;
}

void node_service_stop(void *self)
{
    struct node_service *service = self;
    publisher_close(&service->publisher);
    wan_close(&service->wan);
    if (service->node)
        node_destroy(service->node);
    settings_free(&service->settings);
}

static bool has_threshold(const struct node_service *service, struct error *error)
{
    const struct mode *mode = service->node->config->link.mode;
    return (mode && mode->value_aware) ||
           error_usage(error, "%s ignores values, so it has no threshold to tell",
                       mode ? mode->name : "a pure delay");
}

bool node_service_start(struct node_service *service, const struct settings *settings,
                        const struct environment *environment, struct error *error)
{
    service->node = node_create(environment->pipeline, &environment->carrier, environment->seed);
    service->rewriting_obstacle = environment->rewriting_obstacle;
    return change(service, settings, EXECUTOR_AT(0), error) &&
           wan_init(&service->wan, &service->node->follower, settings, error) &&
           publisher_init(&service->publisher, settings, environment->live, error) &&
           (service->publisher.count == 0 || has_threshold(service, error) ||
            error_prefix(error, "--publish"));
}

static bool start(void *self, const struct settings *settings,
                  const struct environment *environment, struct error *error)
{
    if (!node_service_start(self, settings, environment, error))
        return false;
    struct node *node = ((struct node_service *)self)->node;
    pipeline_connect(environment->pipeline,
                     (struct stage *[]){&node->follower.stage, &node->reader.stage,
                                        &node->link.stage, &node->line.stage, &node->summary,
                                        NULL});
    return true;
}

/* The tables of what `set` can change. */
static size_t settable_tables(const struct option_spec **tables)
{
    size_t count = 0;
    tables[count++] = link_options;
    tables[count++] = node_options;
    for (size_t i = 0; modes[i]; i++) {
        if (modes[i]->options)
            tables[count++] = modes[i]->options;
    }
    return count;
}

static size_t option_tables(const struct option_spec **tables)
{
    size_t count = settable_tables(tables);
    tables[count++] = wan_options;
    tables[count++] = publisher_options;
    return count;
}

bool node_service_set(void *self, json_t *request, const struct executor *executor, json_t *reply,
                      struct error *error)
{
    (void)reply;
    const struct option_spec *tables[MAX_OPTION_TABLES + 1] = {0};
    settable_tables(tables);
    struct settings changes = {0};
    bool done = settings_from_json(json_object_get(request, "settings"), tables, &changes, error);
    if (done && settings_get(&changes, "trace"))
        done = error_usage(error, "a trace is read by `reload`, not by `set`");
    done = done && change(self, &changes, executor, error);
    settings_free(&changes);
    return done;
}

bool node_service_measure(const struct node_service *service, const struct executor *executor,
                          struct feedback *feedback)
{
    feedback->node = (unsigned)service->publisher.node;
    return node_feedback(service->node, feedback, executor);
}

bool node_service_tell_feedback(void *self, json_t *request, const struct executor *executor,
                                json_t *reply, struct error *error)
{
    (void)request;
    struct feedback feedback;
    if (!node_service_measure(self, executor, &feedback))
        return has_threshold(self, error);
    feedback_to_json(&feedback, reply);
    return true;
}

static bool connect_sockets(void *self, const struct account *user, int *fd, struct error *error)
{
    (void)user;
    struct node_service *service = self;
    *fd = -1;
    wan_connect(&service->wan);
    return publisher_connect(&service->publisher, error);
}

/* After a `set` to a mode without a threshold the node is silent, and its feedback goes stale. */
static int64_t exchange(void *self, const struct executor *executor, int64_t now_ns)
{
    struct node_service *service = self;
    if (now_ns >= service->publish_ns) {
        struct feedback feedback;
        bool measured = node_service_measure(service, executor, &feedback);
        service->publish_ns =
            publisher_send(&service->publisher, measured ? &feedback : NULL, now_ns);
    }
    int64_t turn_ns = wan_exchange(&service->wan, executor, now_ns);
    return MIN(service->publish_ns, turn_ns);
}

static const char *trace_path(void *self)
{
    return settings_get(&((struct node_service *)self)->settings, "trace");
}

static void *load_trace(const char *path, struct error *error)
{
    return capacity_load_trace(path, error);
}

static void unload_trace(void *trace)
{
    capacity_destroy(trace);
}

static bool install_trace(void *self, void *trace, const char *path,
                          const struct executor *executor, json_t *reply, struct error *error)
{
    (void)reply;
    struct node_service *service = self;
    if (!node_settings_name_link(&service->settings)) {
        capacity_destroy(trace);
        return error_usage(error, "a pure delay has no link; set a rate first");
    }
    char *kept = xstrdup(path); /* `path` may be the setting that is about to go */
    forget_link(&service->settings);
    settings_add(&service->settings, "trace", kept);
    free(kept);
    node_change(service->node, NULL, trace, executor);
    return true;
}

static void print_options(FILE *output)
{
    fputs("\nLink:\n", output);
    options_print(link_options, output);
    options_print(wan_options, output);
    fputs("\nNode:\n", output);
    options_print(node_options, output);
    fputs("\nFeedback:\n", output);
    options_print(publisher_options, output);
    for (size_t i = 0; modes[i]; i++) {
        const struct mode *mode = modes[i];
        fprintf(output, "\nMode %s:\n  %s\n  by default a buffer of %s", mode->name, mode->summary,
                mode->default_buffer);
        if (mode->default_target)
            fprintf(output, " and a target of %s", mode->default_target);
        fputc('\n', output);
        options_print(mode->options, output);
    }
}

static const struct reloadable trace_file = {"trace", trace_path, load_trace, unload_trace,
                                             install_trace};
static const struct command commands[] = {
    {"set", node_service_set}, {"feedback", node_service_tell_feedback}, {0}};

const struct program resnode_program = {
    .name = "ppv-resnode",
    .option_tables = option_tables,
    .usage =
        "Usage: ppv-resnode --rate RATE [--mode MODE] [OPTION]... INPUT\n"
        "       ppv-resnode --delay TIME INPUT\n"
        "Be a bottleneck that keeps delay low and shares its link by the packets' values alone.\n"
        "INPUT is --queue N, or --read FILE --write FILE.\n",
    .print_options = print_options,
    .examples = "  ppv-resnode --rate 50mbit --queue 1\n"
                "  ppv-resnode --mode pvpie --rate 50mbit --target 20ms --queue 1\n"
                "  ppv-resnode --delay 20ms --queue 2\n"
                "  ppv-marker --policy policy.yaml --read in.pcap --write - |\n"
                "    ppv-resnode --mode drop-smallest --rate 10mbit --read - --write out.pcap\n",
    .service_bytes = sizeof(struct node_service),
    .start = start,
    .stop = node_service_stop,
    .commands = commands,
    .file = &trace_file,
    .connect = connect_sockets,
    .exchange = exchange,
};
