#include "marker/service.h"

#include <sodium/core.h>
#include <sodium/randombytes.h>
#include <stdlib.h>

#include "marker/flows/top_flows.h"
#include "marker/listener.h"
#include "marker/marker.h"

#define DEFAULT_TOP_FLOWS 20

struct service {
    struct marker_config config;
    struct marker *marker;
    struct listener *listener;
    char *policy_path;
};

static const struct option_spec policy_options[] = {
    {"policy", "FILE", option_text, 0, NULL, "the classes and rules, in YAML"},
    {0},
};

static void *load_policy(const char *path, struct error *error)
{
    return policy_load(path, error);
}

static bool install_policy(void *self, void *loaded, const char *path, json_t *reply,
                           struct error *error)
{
    (void)error;
    struct service *service = self;
    struct policy *policy = loaded;
    for (size_t i = 0; i < policy->warning_count; i++) {
        notice("%s", policy->warnings[i]);
        json_array_append_new(json_object_get(reply, "warnings"), json_string(policy->warnings[i]));
    }
    marker_set_policy(service->marker, policy);
    char *old_path = service->policy_path; /* which `path` may be */
    service->policy_path = xstrdup(path);
    free(old_path);
    return true;
}

static const char *policy_path(void *self)
{
    return ((struct service *)self)->policy_path;
}

static void destroy(void *self)
{
    struct service *service = self;
    listener_destroy(service->listener);
    marker_destroy(service->marker);
    marker_config_free(&service->config);
    free(service->policy_path);
    free(service);
}

/* Live it is secret whatever the seed. A replay must hash alike every time. */
static struct hash_key make_hash_key(const struct environment *environment)
{
    struct hash_key key = {{0}};
    if (environment->live)
        randombytes_buf(key.bytes, sizeof key.bytes);
    else
        memcpy(key.bytes, &environment->seed, sizeof environment->seed);
    return key;
}

static bool start(struct service *service, const struct settings *settings,
                  const struct environment *environment, struct error *error)
{
    const char *path = NULL;
    if (!options_apply(policy_options, settings, &path, error) ||
        !marker_config_init(&service->config, settings, &environment->carrier, error))
        return false;
    if (!path)
        return error_usage(error, "give --policy FILE (see --help)");
    if (sodium_init() < 0)
        return error_failure(error, "cannot start libsodium");
    service->listener = listener_create(settings, environment->live, error);
    struct policy *policy = service->listener ? policy_load(path, error) : NULL;
    if (!policy)
        return false;
    struct hash_key key = make_hash_key(environment);
    service->marker = marker_create(&service->config, environment->sink, environment->seed, &key);
    return install_policy(service, policy, path, NULL, error);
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
    return marker_engine(((struct service *)self)->marker);
}

static void describe(void *self, FILE *output)
{
    const struct policy *policy = marker_policy(((struct service *)self)->marker);
    fputs("ok, with the classes", output);
    for (size_t i = 0; i < policy->class_count; i++)
        fprintf(output, "%s %s", i > 0 ? "," : "", policy->classes[i].name);
    fputc('\n', output);
}

static bool list_flows(void *self, json_t *request, int64_t now_ns, json_t *reply,
                       struct error *error)
{
    const struct marker *marker = ((struct service *)self)->marker;
    const json_t *given = json_object_get(request, "limit");
    json_int_t limit = given ? json_integer_value(given) : DEFAULT_TOP_FLOWS;
    if (limit < 1 || limit > MAX_TOP_FLOWS)
        return error_usage(error, "\"limit\" must be a whole number from 1 to %d", MAX_TOP_FLOWS);
    json_object_set_new(
        reply, "flows",
        top_flows(marker_flows(marker), marker_policy(marker), (size_t)limit, now_ns));
    return true;
}

static bool take_feedback(void *self, json_t *request, int64_t now_ns, json_t *reply,
                          struct error *error)
{
    (void)reply;
    struct service *service = self;
    struct feedback feedback;
    if (!feedback_from_json(request, &feedback, error))
        return false;
    if (feedback.node <= service->config.paths && isinf(feedback.rate_bps))
        return error_usage(error, "feedback from a path needs \"rate_bps\", its link's rate");
    marker_hear(service->marker, &feedback, now_ns);
    return true;
}

static bool connect_listener(void *self, int *fd, struct error *error)
{
    return listener_connect(((struct service *)self)->listener, fd, error);
}

static int64_t exchange(void *self, int64_t now_ns)
{
    struct service *service = self;
    listener_receive(service->listener, service->marker, now_ns);
    return NEVER_NS;
}

static size_t option_tables(const struct option_spec **tables)
{
    size_t count = 0;
    tables[count++] = policy_options;
    tables[count++] = marker_options;
    tables[count++] = listener_options;
    tables[count++] = steering_options;
    for (size_t i = 0; algorithms[i]; i++) {
        if (algorithms[i]->options)
            tables[count++] = algorithms[i]->options;
    }
    return count;
}

static void print_help(FILE *output)
{
    fputs("Usage: ppv-marker --policy FILE [OPTION]... INPUT\n"
          "       ppv-marker --policy FILE --check\n"
          "Give each packet the value that the policy and its flow's rate call for.\n"
          "INPUT is --queue N, or --read FILE --write FILE.\n"
          "\nMarker:\n",
          output);
    options_print(policy_options, output);
    options_print(marker_options, output);
    fputs("\nFeedback, admission and paths:\n", output);
    options_print(listener_options, output);
    options_print(steering_options, output);
    for (size_t i = 0; algorithms[i]; i++) {
        fprintf(output, "\nAlgorithm %s:\n  %s\n", algorithms[i]->name, algorithms[i]->summary);
        options_print(algorithms[i]->options, output);
    }
}

static const struct command commands[] = {{"flows", list_flows}, {"feedback", take_feedback}, {0}};

const struct program marker_program = {
    .name = "ppv-marker",
    .option_tables = option_tables,
    .print_help = print_help,
    .examples = "  ppv-marker --policy policy.yaml --check\n"
                "  ppv-marker --policy policy.yaml --queue 0\n"
                "  ppv-marker --policy policy.yaml --read in.pcap --write marked.pcap\n",
    .create = create,
    .destroy = destroy,
    .engine = engine,
    .describe = describe,
    .commands = commands,
    .file_option = "policy",
    .file = policy_path,
    .load = load_policy,
    .install = install_policy,
    .connect = connect_listener,
    .exchange = exchange,
};
