#include "resnode/service.h"

#include <stdlib.h>
#include <string.h>

#include "resnode/modes/all.h"
#include "resnode/node.h"
#include "resnode/node_change.h"
#include "resnode/node_report.h"
#include "resnode/publisher.h"

struct link_choice {
    double rate_bps;
    const char *schedule, *trace;
};

struct service {
    struct node *node;
    const struct node_config *config; /* the node's */
    struct publisher *publisher;
    struct carrier carrier;
    const char *rewriting_obstacle;
    struct settings settings; /* the command line, as `set` has changed it */
};

static const struct option_spec link_options[] = {
    {"rate", "RATE", option_rate, offsetof(struct link_choice, rate_bps), NULL,
     "the link's rate, as 10mbit: in IP bits, unless --link or --overhead say more"},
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
    int given = (choice.rate_bps > 0) + (choice.schedule != NULL) + (choice.trace != NULL);
    if (given > 1)
        return error_usage(error, "give only one of --rate, --rate-schedule and --trace");
    if (choice.trace)
        *capacity = capacity_load_trace(choice.trace, error);
    else if (choice.schedule && !(*capacity = capacity_parse_schedule(choice.schedule, error)))
        error_prefix(error, "--rate-schedule");
    else if (choice.rate_bps > 0)
        *capacity = capacity_constant(choice.rate_bps);
    return given == 0 || *capacity;
}

bool resnode_names_link(const struct settings *settings)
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
    if (resnode_names_link(changes))
        forget_link(&merged);
    settings_add_all(&merged, changes);
    costs_keep_latest(&merged);
    return merged;
}

struct swap {
    struct node *node;
    struct node_change change;
};

static void swap_step(void *argument, int64_t now_ns)
{
    (void)now_ns;
    struct swap *swap = argument;
    node_swap(swap->node, &swap->change);
}

static void put_in_force(struct service *service, struct node_change change,
                         const struct executor *executor)
{
    struct swap swap = {service->node, change};
    execute(executor, swap_step, &swap);
    node_change_free(&swap.change);
}

/* Takes all of the changes, or none. */
static bool change(struct service *service, const struct settings *changes,
                   const struct executor *executor, struct error *error)
{
    struct settings merged = merge(&service->settings, changes);
    struct capacity *capacity = NULL;
    struct node_config *config = NULL;
    if (make_capacity(changes, &capacity, error))
        config = node_config_create(&merged, &service->carrier, resnode_names_link(&merged), error);
    if (!config ||
        (node_config_rewrites(config) && !check_rewriting(service->rewriting_obstacle, error))) {
        node_config_destroy(config);
        capacity_destroy(capacity);
        settings_free(&merged);
        return false;
    }
    put_in_force(service, node_prepare(config, capacity), executor);
    service->config = config;
    settings_free(&service->settings);
    service->settings = merged;
    return true;
}

static void destroy(void *self)
{
    struct service *service = self;
    publisher_destroy(service->publisher);
    node_destroy(service->node);
    settings_free(&service->settings);
    free(service);
}

static bool has_threshold(const struct service *service, struct error *error)
{
    const struct mode *mode = service->config->mode;
    return (mode && mode->value_aware) ||
           error_usage(error, "%s ignores values, so it has no threshold to tell",
                       mode ? mode->name : "a pure delay");
}

static bool start_publisher(struct service *service, const struct settings *settings, bool live,
                            struct error *error)
{
    service->publisher = publisher_create(settings, live, error);
    return service->publisher &&
           (!publisher_has_audience(service->publisher) || has_threshold(service, error) ||
            error_prefix(error, "--publish"));
}

static void *create(const struct settings *settings, const struct environment *environment,
                    struct error *error)
{
    struct service *service = xcalloc(1, sizeof *service);
    service->node = node_create(environment->sink, environment->seed);
    service->carrier = environment->carrier;
    service->rewriting_obstacle = environment->rewriting_obstacle;
    if (change(service, settings, EXECUTOR_AT(0), error) &&
        start_publisher(service, settings, environment->live, error))
        return service;
    destroy(service);
    return NULL;
}

struct node *node_of_service(void *service)
{
    return ((struct service *)service)->node;
}

unsigned node_id_of_service(void *service)
{
    return publisher_node_id(((struct service *)service)->publisher);
}

static struct engine *engine(void *self)
{
    return node_engine(node_of_service(self));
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
    tables[count++] = publisher_options;
    return count;
}

static bool set(void *self, json_t *request, const struct executor *executor, json_t *reply,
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

struct measurement {
    const struct node *node;
    struct feedback *feedback;
    bool has_threshold;
};

static void measure_step(void *argument, int64_t now_ns)
{
    (void)now_ns;
    struct measurement *measurement = argument;
    measurement->has_threshold = node_feedback(measurement->node, measurement->feedback);
}

static bool measure(const struct service *service, const struct executor *executor,
                    struct feedback *feedback)
{
    struct measurement measurement = {service->node, feedback};
    *feedback = (struct feedback){.node = publisher_node_id(service->publisher)};
    execute(executor, measure_step, &measurement);
    return measurement.has_threshold;
}

static bool tell_feedback(void *self, json_t *request, const struct executor *executor,
                          json_t *reply, struct error *error)
{
    (void)request;
    struct feedback feedback;
    if (!measure(self, executor, &feedback))
        return has_threshold(self, error);
    feedback_to_json(&feedback, reply);
    return true;
}

static bool connect_publisher(void *self, const struct account *user, int *fd, struct error *error)
{
    (void)user;
    *fd = -1;
    return publisher_connect(((struct service *)self)->publisher, error);
}

/* After a `set` to a mode without a threshold the node is silent, and its feedback goes stale. */
static int64_t exchange(void *self, const struct executor *executor, int64_t now_ns)
{
    struct service *service = self;
    struct feedback feedback;
    bool measured = measure(service, executor, &feedback);
    return publisher_send(service->publisher, measured ? &feedback : NULL, now_ns);
}

static const char *trace_path(void *self)
{
    return settings_get(&((struct service *)self)->settings, "trace");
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
    struct service *service = self;
    if (!resnode_names_link(&service->settings)) {
        capacity_destroy(trace);
        return error_usage(error, "a pure delay has no link; set a rate first");
    }
    char *kept = xstrdup(path); /* `path` may be the setting that is about to go */
    forget_link(&service->settings);
    settings_add(&service->settings, "trace", kept);
    free(kept);
    put_in_force(service, node_prepare(NULL, trace), executor);
    return true;
}

static void print_options(FILE *output)
{
    fputs("\nLink:\n", output);
    options_print(link_options, output);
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

static const struct command commands[] = {{"set", set}, {"feedback", tell_feedback}, {0}};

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
    .create = create,
    .destroy = destroy,
    .engine = engine,
    .commands = commands,
    .file_option = "trace",
    .file = trace_path,
    .load = load_trace,
    .unload = unload_trace,
    .install = install_trace,
    .connect = connect_publisher,
    .exchange = exchange,
};
