#include "shaper/service.h"

#include "marker/service.h"
#include "resnode/service.h"
#include "shaper/ledger/ledger_command.h"
#include "shaper/link_commands.h"

/* The share of examples/home-link.yaml, for every packet. */
#define EQUAL_SHARES                                                                               \
    "classes: {device: {guarantee: 256kbit, weight: 4}}\n"                                         \
    "default: {class: device, per: %s}\n"

/* The one name that means different things to the two. */
#define WINDOW        "window"
#define MARKER_WINDOW "marker-window"

/* As often as a node publishes by default. */
#define FEEDBACK_PERIOD_NS (200 * NS_PER_MS)

struct service {
    struct marker_service marker; /* first, so that its functions can be given this service */
    struct node_service node;
    struct link_tree *tree;
    struct ledger *ledger;
    struct stage feedback; /* takes no packets; see feed_back */
    int64_t feedback_ns, publish_ns;
};

struct shaper_options {
    int per;
    bool ingress;
    const char *marker_window;
};

static const char *const per_names[] = {"src", "dst", "connection", "device", NULL};

#define FIELD(name) offsetof(struct shaper_options, name)

static const struct option_spec shaper_options[] = {
    {"per", "FIELD", option_choice, FIELD(per), NULL,
     "without --policy, give an equal share to each device, src, dst or connection (default src, "
     "or dst "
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
    if (!node_settings_name_link(settings))
        return error_see_help(error, "give the link's --rate, as in --rate 10mbit");
    if (settings_get(settings, "per") && settings_get(settings, "policy"))
        return error_usage(error, "give --per or --policy, not both: a policy has its own 'per'");
    return !settings_get(settings, "paths") ||
           error_usage(error,
                       "a shaper has one link; --paths needs ppv-marker and a node for each");
}

/*
 * The node's feedback reaches the marker without a message. Live that is the control thread's work,
 * since pre-emption can take long. Other drivers have no such thread, and a stage does it.
 */
static void feed_back(struct service *service, const struct executor *executor, int64_t now_ns)
{
    if (now_ns < service->feedback_ns)
        return;
    service->feedback_ns = now_ns + FEEDBACK_PERIOD_NS;
    struct feedback feedback;
    if (node_service_measure(&service->node, executor, &feedback))
        marker_hear(service->marker.marker, MESSAGE_ACCEPTED, &feedback, executor);
}

static void advance_feedback(struct stage *stage, int64_t now_ns)
{
    feed_back(CONTAINER_OF(stage, struct service, feedback), EXECUTOR_AT(now_ns), now_ns);
}

static void tell_others_of_line(void *self, int64_t now_ns)
{
    struct service *service = self;
    service->marker.config.setup.ingress = service->node.node->config->link.setup.ingress;
    tree_follow_line(service->tree, settings_get(&service->node.settings, "target"), now_ns);
}

static bool start(void *self, const struct settings *settings,
                  const struct environment *environment, struct error *error)
{
    struct service *service = self;
    struct shaper_options options = {0};
    if (!check_settings(settings, error) ||
        !options_apply(ingress_option, settings, &options, error))
        return false;
    options.per = options.ingress; /* src, or dst */
    if (!options_apply(shaper_options, settings, &options, error))
        return false;

    char policy[sizeof EQUAL_SHARES + sizeof "connection"];
    snprintf(policy, sizeof policy, EQUAL_SHARES, per_names[options.per]);
    struct settings own = marker_settings(settings, &options);
    bool started = marker_service_start(&service->marker, &own, environment, policy, error);
    settings_free(&own);
    if (!started || !node_service_start(&service->node, settings, environment, error))
        return false;

    struct node *node = service->node.node;
    service->tree = tree_create(service->marker.marker, &service->marker.config, &node->link,
                                environment->seed);
    service->ledger = ledger_create(service->marker.marker, &service->marker.config);
    tell_others_of_line(service, 0);
    service->feedback.advance = environment->live ? NULL : advance_feedback;
    pipeline_connect(environment->pipeline,
                     (struct stage *[]){&node->follower.stage, marker_stage(service->marker.marker),
                                        ledger_stage(service->ledger), tree_stage(service->tree),
                                        &node->link.stage, &node->line.stage, &node->summary,
                                        &service->feedback, NULL});
    return true;
}

static void stop(void *self)
{
    struct service *service = self;
    ledger_destroy(service->ledger);
    tree_destroy(service->tree);
    node_service_stop(&service->node);
    marker_service_stop(&service->marker);
}

static bool set(void *self, json_t *request, const struct executor *executor, json_t *reply,
                struct error *error)
{
    bool done = node_service_set(&((struct service *)self)->node, request, executor, reply, error);
    execute(executor, tell_others_of_line, self);
    return done;
}

static const struct link_set *links_in_force(const struct service *service)
{
    return &marker_classes(service->marker.marker)->policy->links;
}

static bool list_links(void *self, json_t *request, const struct executor *executor, json_t *reply,
                       struct error *error)
{
    (void)error;
    struct service *service = self;
    bool with_idle = json_is_true(json_object_get(request, "idle"));
    json_object_set_new(reply, "links",
                        links_list(service->tree, links_in_force(service), with_idle, executor));
    return true;
}

static bool read_ledger(void *self, json_t *request, const struct executor *executor, json_t *reply,
                        struct error *error)
{
    struct service *service = self;
    return ledger_answer(service->ledger, marker_classes(service->marker.marker), request, executor,
                         reply, error);
}

static bool set_link(void *self, json_t *request, const struct executor *executor, json_t *reply,
                     struct error *error)
{
    struct service *service = self;
    return links_set(service->tree, links_in_force(service), request, executor, reply, error);
}

/* With a threshold it brings another node's feedback, and without one it asks for ours. */
static bool feedback(void *self, json_t *request, const struct executor *executor, json_t *reply,
                     struct error *error)
{
    struct service *service = self;
    if (json_object_get(request, "ctv"))
        return marker_service_take_feedback(&service->marker, request, executor, reply, error);
    return node_service_tell_feedback(&service->node, request, executor, reply, error);
}

/* Only the marker has a socket to wake up for. */
static bool connect_both(void *self, const struct account *user, int *fd, struct error *error)
{
    struct service *service = self;
    return resnode_program.connect(&service->node, user, fd, error) &&
           marker_program.connect(&service->marker, user, fd, error);
}

static int64_t exchange(void *self, const struct executor *executor, int64_t now_ns)
{
    struct service *service = self;
    if (now_ns >= service->publish_ns)
        service->publish_ns = resnode_program.exchange(&service->node, executor, now_ns);
    int64_t listen_ns = marker_program.exchange(&service->marker, executor, now_ns);
    feed_back(service, executor, now_ns);
    return MIN(MIN(service->publish_ns, service->feedback_ns), listen_ns);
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

static const struct command commands[] = {{"set", set},
                                          {"links", list_links},
                                          {"set-link", set_link},
                                          {"flows", marker_service_list_flows},
                                          {"feedback", feedback},
                                          {"ledger", read_ledger},
                                          {0}};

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
    .service_bytes = sizeof(struct service),
    .start = start,
    .stop = stop,
    .describe = marker_service_describe,
    .commands = commands,
    .file = &marker_policy_file,
    .connect = connect_both,
    .exchange = exchange,
};
