#include "marker/service.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "marker/algorithms/all.h"
#include "marker/devices/watcher.h"
#include "marker/listener.h"
#include "marker/top_flows.h"

#define DEFAULT_TOP_FLOWS 20
/* Commands and statistics get their turn however many messages come. */
#define MESSAGES_PER_TURN 16
/* Until its address is known, a device shares a flow with other new ones. */
#define WATCHING_PERIOD_NS (40 * NS_PER_MS)
/* A reload may bring a policy of devices. */
#define WAITING_PERIOD_NS (500 * NS_PER_MS)

static const struct option_spec policy_options[] = {
    {"policy", "FILE", option_text, 0, NULL, "the classes and rules, in YAML"},
    {0},
};

static void *load_policy(const char *path, struct error *error)
{
    return policy_load(path, error);
}

static void unload_policy(void *loaded)
{
    policy_destroy(loaded);
}

static void warn(json_t *reply, const char *text)
{
    notice("%s", text);
    json_array_append_new(json_object_get(reply, "warnings"), json_string(text));
}

static void warn_of_delay_class(const struct marker_service *service, const struct policy *policy,
                                const char *path, json_t *reply)
{
    for (size_t i = 0; i < policy->class_count; i++) {
        const struct policy_class *class = &policy->classes[i];
        if (class->delay_class == LAST_DELAY_CLASS || service->config.setup.carrier.has_delay_class)
            continue;
        struct error text;
        error_usage(&text,
                    "%s: warning: the delay_class of '%s' has no effect: only --carrier wide, and "
                    "mark with 16 bits, can hold it",
                    path, class->name);
        warn(reply, text.text);
        return;
    }
}

static void warn_of_max_flows(const struct marker_service *service, const struct policy *policy,
                              const char *path, json_t *reply)
{
    size_t needed = 2 * policy_subscriber_count(policy);
    if (needed <= service->config.max_flows)
        return;
    struct error text;
    error_usage(&text,
                "%s: warning: the subscribers can make %zu flows, and those that find the table "
                "full get neither their own guarantee nor their cap; raise --max-flows",
                path, needed);
    warn(reply, text.text);
}

/* A marker alone has no queues, and no link whose rate it could know. */
static bool check_without_node(const struct marker_service *service, const struct policy *policy,
                               const char *path, json_t *reply, struct error *error)
{
    size_t policed_links = 0;
    for (size_t i = 0; i < policy->group_count; i++)
        policed_links += policy_has_cap(&policy->groups[i]);
    struct error text;
    error_usage(&text,
                "%s: warning: 'links' and 'network' have no effect in ppv-marker; only a "
                "shaper enforces them",
                path);
    if (policy->links.count > 1 + policed_links)
        warn(reply, text.text);
    if (!policy->first_part_line || service->config.line_bps > 0 || service->is_check)
        return true;
    error_usage(error, "a percentage needs the link's rate; start ppv-marker with --link-rate");
    return error_at(error, path, policy->first_part_line);
}

static bool install_policy(void *self, void *loaded, const char *path,
                           const struct executor *executor, json_t *reply, struct error *error)
{
    struct marker_service *service = self;
    struct policy *policy = loaded;
    if (service->config.setup.carrier.kind != CARRIER_MEMORY &&
        !check_without_node(service, policy, path, reply, error)) {
        policy_destroy(policy);
        return false;
    }
    watcher_stop(service->watcher);
    service->watcher = NULL;
    policy_meet_devices(policy, path, service->is_live);
    for (size_t i = 0; i < policy->warning_count; i++)
        warn(reply, policy->warnings[i]);
    warn_of_delay_class(service, policy, path, reply);
    warn_of_max_flows(service, policy, path, reply);
    marker_set_policy(service->marker, policy, executor);

    char *old_path = service->policy_path; /* which `path` may be */
    service->policy_path = path ? xstrdup(path) : NULL;
    free(old_path);
    return true;
}

static const char *policy_path(void *self)
{
    return ((struct marker_service *)self)->policy_path;
}

void marker_service_stop(void *self)
{
    struct marker_service *service = self;
    watcher_stop(service->watcher);
    listener_destroy(service->listener);
    marker_destroy(service->marker);
    marker_config_free(&service->config);
    free(service->policy_path);
}

/* Live it is secret whatever the seed. A replay must hash alike every time. */
static bool make_hash_key(const struct environment *environment, struct hash_key *key,
                          struct error *error)
{
    *key = (struct hash_key){{0}};
    memcpy(key->bytes, &environment->seed, sizeof environment->seed);
    return !environment->live || getrandom(key->bytes, sizeof key->bytes, 0) > 0 ||
           error_errno(error, "cannot get random bytes");
}

static struct policy *first_policy(const char *path, const char *fallback, struct error *error)
{
    return path ? policy_load(path, error)
                : policy_parse("the built-in policy", (const uint8_t *)fallback, strlen(fallback),
                               error);
}

bool marker_service_start(struct marker_service *service, const struct settings *settings,
                          const struct environment *environment, const char *fallback,
                          struct error *error)
{
    const char *path = NULL;
    if (!options_apply(policy_options, settings, &path, error) ||
        !marker_config_init(&service->config, settings, &environment->carrier, error))
        return false;
    if (!path && !fallback)
        return error_see_help(error, "give --policy FILE");
    if (carrier_rewrites(&environment->carrier) &&
        !check_rewriting(environment->rewriting_obstacle, error))
        return false;
    if (environment->carrier.kind == CARRIER_MEMORY && service->config.line_bps > 0)
        return error_usage(error, "a shaper has no --link-rate: percentages are of its --rate");
    environment->pipeline->line_bps = service->config.line_bps;
    service->is_check = settings_get(settings, "check");
    struct hash_key key;
    if (!make_hash_key(environment, &key, error))
        return false;
    service->listener = listener_create(settings, environment->live, error);
    struct policy *policy = service->listener ? first_policy(path, fallback, error) : NULL;
    if (!policy)
        return false;
    service->is_live = environment->live;
    service->marker = marker_create(&service->config, environment->seed, &key);
    return install_policy(service, policy, path, EXECUTOR_AT(0), NULL, error);
}

static bool start(void *self, const struct settings *settings,
                  const struct environment *environment, struct error *error)
{
    struct marker_service *service = self;
    if (!marker_service_start(service, settings, environment, NULL, error))
        return false;
    service->writer = carrier_writer_create(&environment->carrier);
    pipeline_connect(environment->pipeline, (struct stage *[]){marker_stage(service->marker),
                                                               &service->writer.stage, NULL});
    return true;
}

void marker_service_describe(void *self, FILE *output)
{
    const struct policy *policy = marker_classes(((struct marker_service *)self)->marker)->policy;
    fputs("ok, with the classes", output);
    for (size_t i = 0; i < policy->class_count; i++)
        fprintf(output, "%s %s", i > 0 ? "," : "", policy->classes[i].name);
    fputc('\n', output);
}

bool marker_service_list_flows(void *self, json_t *request, const struct executor *executor,
                               json_t *reply, struct error *error)
{
    const struct marker *marker = ((struct marker_service *)self)->marker;
    const json_t *given = json_object_get(request, "limit");
    json_int_t limit = given ? json_integer_value(given) : DEFAULT_TOP_FLOWS;
    if (limit < 1 || limit > MAX_TOP_FLOWS)
        return error_usage(error, "\"limit\" must be a whole number from 1 to %d", MAX_TOP_FLOWS);
    json_object_set_new(
        reply, "flows",
        top_flows(marker_flows(marker), marker_classes(marker), (size_t)limit, executor));
    return true;
}

bool marker_service_take_feedback(void *self, json_t *request, const struct executor *executor,
                                  json_t *reply, struct error *error)
{
    (void)reply;
    struct marker_service *service = self;
    struct feedback feedback = {0};
    if (!feedback_from_json(request, &feedback, error))
        return false;
    if (feedback.node <= service->config.steering.paths && isinf(feedback.rate_bps))
        return error_usage(error, "feedback from a path needs \"rate_bps\", its link's rate");
    marker_hear(service->marker, MESSAGE_ACCEPTED, &feedback, executor);
    return true;
}

static bool connect_listener(void *self, const struct account *user, int *fd, struct error *error)
{
    return listener_connect(((struct marker_service *)self)->listener, user, fd, error);
}

/* The watcher starts only here, when the daemon has given up its privileges. */
static void follow_devices(struct marker_service *service, const struct executor *executor)
{
    const struct policy *policy = marker_classes(service->marker)->policy;
    if (!service->watcher && policy_asks_for_devices(policy)) {
        struct error error;
        service->watcher = watcher_start(policy_lease_files(policy), &error);
        if (!service->watcher && !service->cannot_watch)
            notice("warning: %s", error.text);
        service->cannot_watch = !service->watcher;
    }
    struct directory *directory = service->watcher ? watcher_take(service->watcher) : NULL;
    if (directory)
        marker_set_directory(service->marker, directory, executor);
}

static int64_t exchange(void *self, const struct executor *executor, int64_t now_ns)
{
    struct marker_service *service = self;
    enum message_outcome outcome = MESSAGE_ACCEPTED;
    struct feedback feedback = {0};
    for (int i = 0;
         i < MESSAGES_PER_TURN && listener_receive(service->listener, now_ns, &outcome, &feedback);
         i++)
        marker_hear(service->marker, outcome, &feedback, executor);
    follow_devices(service, executor);
    return now_ns + (service->watcher ? WATCHING_PERIOD_NS : WAITING_PERIOD_NS);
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

static void print_options(FILE *output)
{
    fputs("\nMarker:\n", output);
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

const struct reloadable marker_policy_file = {"policy", policy_path, load_policy, unload_policy,
                                              install_policy};
static const struct command commands[] = {
    {"flows", marker_service_list_flows}, {"feedback", marker_service_take_feedback}, {0}};

const struct program marker_program = {
    .name = "ppv-marker",
    .option_tables = option_tables,
    .usage = "Usage: ppv-marker --policy FILE [OPTION]... INPUT\n"
             "       ppv-marker --policy FILE --check\n"
             "Give each packet the value that the policy and its flow's rate call for.\n"
             "INPUT is --queue N, or --read FILE --write FILE.\n",
    .print_options = print_options,
    .examples = "  ppv-marker --policy policy.yaml --check\n"
                "  ppv-marker --policy policy.yaml --queue 0\n"
                "  ppv-marker --policy policy.yaml --read in.pcap --write marked.pcap\n",
    .service_bytes = sizeof(struct marker_service),
    .start = start,
    .stop = marker_service_stop,
    .describe = marker_service_describe,
    .commands = commands,
    .file = &marker_policy_file,
    .connect = connect_listener,
    .exchange = exchange,
};
