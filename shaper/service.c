#include "shaper/service.h"

#include <stdlib.h>
#include <string.h>

#include "marker/service.h"
#include "resnode/service.h"
#include "shaper/shaper.h"

/* The class `device` of examples/home-link.yaml, for every packet. */
#define EQUAL_SHARES                                                                               \
    "classes: {device: {guarantee: 256kbit, weight: 4}}\n"                                         \
    "default: {class: device, per: %s}\n"

/* The one name that means different things to the two. */
#define WINDOW        "window"
#define MARKER_WINDOW "marker-window"

struct service {
    struct shaper shaper;
    void *marker, *node; /* their services */
    int64_t publish_ns;
};

struct shaper_options {
    int per;
    bool ingress;
    const char *marker_window;
};

static const char *const per_names[] = {"src", "dst", "connection", NULL};

#define FIELD(name) offsetof(struct shaper_options, name)

static const struct option_spec shaper_options[] = {
    {"per", "FIELD", option_choice, FIELD(per), NULL,
     "without --policy, give an equal share to each src, dst or connection (default src, or dst "
     "with --ingress)",
     .choices = per_names},
    {MARKER_WINDOW, "TIME", option_text, FIELD(marker_window), NULL,
     "the --window of an algorithm; plain --window is that of a mode"},
    {0},
};

static const struct option_spec ingress_option[] = {{"ingress", NULL, option_flag, FIELD(ingress)},
                                                    {0}};

static struct settings marker_settings(const struct settings *all,
                                       const struct shaper_options *options)
{
    struct settings settings = {0};
    settings_add_all(&settings, all);
    settings_remove(&settings, WINDOW);
    if (options->marker_window)
        settings_add(&settings, WINDOW, options->marker_window);
    return settings;
}

static bool check_settings(const struct settings *settings, struct error *error)
{
    if (!resnode_names_link(settings))
        return error_usage(error, "give the link's --rate, as in --rate 10mbit (see --help)");
    if (settings_get(settings, "per") && settings_get(settings, "policy"))
        return error_usage(error, "give --per or --policy, not both: a policy has its own 'per'");
    return !settings_get(settings, "paths") ||
           error_usage(error,
                       "a shaper has one link; --paths needs ppv-marker and a node for each");
}

static bool start(struct service *service, const struct settings *settings,
                  const struct environment *environment, struct error *error)
{
    struct shaper_options options = {0};
    if (!check_settings(settings, error) ||
        !options_apply(ingress_option, settings, &options, error))
        return false;
    options.per = options.ingress; /* src, or dst */
    if (!options_apply(shaper_options, settings, &options, error))
        return false;

    char policy[sizeof EQUAL_SHARES + sizeof "connection"];
    snprintf(policy, sizeof policy, EQUAL_SHARES, per_names[options.per]);
    struct environment inner = *environment;
    inner.sink = shaper_init(&service->shaper, environment->sink);
    struct settings own = marker_settings(settings, &options);
    service->marker = marker_service_create(&own, &inner, policy, error);
    settings_free(&own);
    service->node = service->marker ? resnode_program.create(settings, environment, error) : NULL;
    if (service->node)
        shaper_join(&service->shaper, marker_of_service(service->marker),
                    node_of_service(service->node), node_id_of_service(service->node));
    return service->node;
}

static void destroy(void *self)
{
    struct service *service = self;
    if (service->node)
        resnode_program.destroy(service->node);
    if (service->marker)
        marker_program.destroy(service->marker);
    free(service);
}

static void *create(const struct settings *settings, const struct environment *environment,
                    struct error *error)
{
    struct service *service = xcalloc(1, sizeof *service);
    if (start(service, settings, environment, error))
        return service;
    destroy(service);
    return NULL;
}

static struct engine *engine(void *self)
{
    return &((struct service *)self)->shaper.engine;
}

static void describe(void *self, FILE *output)
{
    marker_program.describe(((struct service *)self)->marker, output);
}

static const struct command *command_of(const struct program *program, const json_t *request)
{
    const char *name = json_string_value(json_object_get(request, "command"));
    const struct command *command = program->commands;
    while (strcmp(command->name, name) != 0)
        command++;
    return command;
}

static bool ask_marker(void *self, json_t *request, const struct executor *executor, json_t *reply,
                       struct error *error)
{
    void *marker = ((struct service *)self)->marker;
    return command_of(&marker_program, request)->run(marker, request, executor, reply, error);
}

static bool ask_node(void *self, json_t *request, const struct executor *executor, json_t *reply,
                     struct error *error)
{
    void *node = ((struct service *)self)->node;
    return command_of(&resnode_program, request)->run(node, request, executor, reply, error);
}

/* With a threshold it brings another node's feedback, and without one it asks for ours. */
static bool feedback(void *self, json_t *request, const struct executor *executor, json_t *reply,
                     struct error *error)
{
    return (json_object_get(request, "ctv") ? ask_marker : ask_node)(self, request, executor, reply,
                                                                     error);
}

static const char *policy_path(void *self)
{
    return marker_program.file(((struct service *)self)->marker);
}

static void *load_policy(const char *path, struct error *error)
{
    return marker_program.load(path, error);
}

static void unload_policy(void *loaded)
{
    marker_program.unload(loaded);
}

static bool install_policy(void *self, void *loaded, const char *path,
                           const struct executor *executor, json_t *reply, struct error *error)
{
    void *marker = ((struct service *)self)->marker;
    return marker_program.install(marker, loaded, path, executor, reply, error);
}

/* Only the marker has a socket to wake up for. */
static bool connect_both(void *self, const struct account *user, int *fd, struct error *error)
{
    struct service *service = self;
    return resnode_program.connect(service->node, user, fd, error) &&
           marker_program.connect(service->marker, user, fd, error);
}

static int64_t exchange(void *self, const struct executor *executor, int64_t now_ns)
{
    struct service *service = self;
    if (now_ns >= service->publish_ns)
        service->publish_ns = resnode_program.exchange(service->node, executor, now_ns);
    int64_t listen_ns = marker_program.exchange(service->marker, executor, now_ns);
    return MIN(service->publish_ns, listen_ns);
}

static size_t option_tables(const struct option_spec **tables)
{
    size_t count = 0;
    tables[count++] = shaper_options;
    count += resnode_program.option_tables(tables + count);
    return count + marker_program.option_tables(tables + count);
}

static void print_options(FILE *output)
{
    fputs("\nShaper:\n", output);
    options_print(shaper_options, output);
    resnode_program.print_options(output);
    marker_program.print_options(output);
}

static const struct command commands[] = {
    {"set", ask_node}, {"flows", ask_marker}, {"feedback", feedback}, {0}};

const struct program shaper_program = {
    .name = "ppv-shaper",
    .keeps_values = true,
    .option_tables = option_tables,
    .usage = "Usage: ppv-shaper --rate RATE [--policy FILE] [OPTION]... INPUT\n"
             "Be a marker and a resource node in one process, for a link that one machine shapes.\n"
             "Values stay in memory, so no packet is rewritten and no mark is taken.\n"
             "INPUT is --queue N, or --read FILE --write FILE. 'ppvctl shape' sets all this up.\n",
    .print_options = print_options,
    .examples = "  ppv-shaper --rate 9mbit --link pppoe-ptm --queue 0\n"
                "  ppv-shaper --rate 22mbit --ingress --policy policy.yaml --queue 1\n"
                "  ppv-shaper --rate 10mbit --read in.pcap --write out.pcap\n",
    .create = create,
    .destroy = destroy,
    .engine = engine,
    .describe = describe,
    .commands = commands,
    .file_option = "policy",
    .file = policy_path,
    .load = load_policy,
    .unload = unload_policy,
    .install = install_policy,
    .connect = connect_both,
    .exchange = exchange,
};
