#include "common/daemon/daemon.h"

#include <string.h>
#include <unistd.h>

#include "common/packet/offload.h"

#define MAX_COMMANDS 16

static void count_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct daemon *daemon = context;
    daemon->stats.total.verdicts[verdict]++;
    if (verdict == VERDICT_PASS)
        daemon->stats.total.bytes_out += packet->length;
    daemon->driver.give(daemon->driver.context, packet, verdict);
}

bool daemon_create(struct daemon *daemon, const struct settings *settings,
                   struct environment environment, struct error *error)
{
    environment.sink = (struct verdict_sink){count_verdict, daemon};
    daemon->service = daemon->program->create(settings, &environment, error);
    if (!daemon->service)
        return false;
    daemon->engine = daemon->program->engine(daemon->service);
    daemon->stats = (struct stats){.program = daemon->program->name,
                                   .live = environment.live,
                                   .interval_ns = daemon->config.stats_interval_ns};
    return true;
}

void daemon_receive(struct daemon *daemon, struct packet *packet, int64_t now_ns)
{
    daemon->stats.total.packets_in++;
    if (packet->version == 0) {
        daemon->stats.total.packets_unparsed++;
        packet->length = 0; /* it has no IP bytes to count */
        count_verdict(daemon, packet, VERDICT_PASS);
        return;
    }
    if (daemon->config.gso)
        offload_count_segments(packet, (uint32_t)daemon->config.mtu);
    daemon->stats.total.bytes_in += packet->length;
    daemon->engine->receive(daemon->engine, packet, now_ns);
}

json_t *error_reply(const struct error *error)
{
    return json_pack("{s:b, s:s, s:i}", "ok", false, "error", error->text, "exit",
                     error->exit_status);
}

static json_t *conclude(json_t *reply, bool succeeded, const struct error *error)
{
    if (succeeded)
        return reply;
    json_decref(reply);
    return error_reply(error);
}

static const char *text_in(const json_t *request, const char *key)
{
    return json_string_value(json_object_get(request, key));
}

const char *daemon_reload_path(struct daemon *daemon, const json_t *request)
{
    const char *command = text_in(request, "command");
    if (!command || strcmp(command, "reload") != 0)
        return NULL;
    const char *key = daemon->program->file_option;
    return json_object_get(request, key) ? text_in(request, key)
                                         : daemon->program->file(daemon->service);
}

json_t *daemon_finish_reload(struct daemon *daemon, void *loaded, const char *path,
                             struct error *error)
{
    json_t *reply = json_pack("{s:b, s:[]}", "ok", true, "warnings");
    bool installed =
        loaded && daemon->program->install(daemon->service, loaded, path, reply, error);
    return conclude(reply, installed, error);
}

static void add_status(struct daemon *daemon, int64_t now_ns, json_t *reply)
{
    json_object_update_new(reply, stats_total_record(&daemon->stats, daemon->engine, now_ns));
    record_count(reply, "pid", getpid());
    record_count(reply, "queue", daemon->config.queues.first);
    record_count(reply, "queues", daemon->config.queues.count);
    record_text(reply, "carrier", carrier_names[daemon->config.carrier]);
    record_text(reply, daemon->program->file_option, daemon->program->file(daemon->service));
    json_t *last = daemon->stats.last_interval;
    json_object_set(reply, "last_interval", last ? last : json_null());
}

static bool dispatch(struct daemon *daemon, json_t *request, int64_t now_ns, json_t *reply,
                     struct error *error)
{
    const struct program *program = daemon->program;
    const char *name = text_in(request, "command");
    if (!name)
        return error_usage(error, "a request is an object like {\"command\": \"status\"}");
    if (strcmp(name, "status") == 0) {
        add_status(daemon, now_ns, reply);
        return true;
    }
    if (strcmp(name, "reload") == 0) { /* with no file to read */
        json_object_set_new(reply, "warnings", json_array());
        return !json_object_get(request, program->file_option) ||
               error_usage(error, "\"%s\" must be a file's name", program->file_option);
    }

    const char *known[MAX_COMMANDS] = {"status", "reload"};
    size_t count = 2;
    for (const struct command *command = program->commands; command->name; command++) {
        if (strcmp(name, command->name) == 0)
            return command->run(daemon->service, request, now_ns, reply, error);
        known[count++] = command->name;
    }
    error_unknown(error, "command", name, known, count);
    return error_prefix(error, "%s", program->name);
}

json_t *daemon_command(struct daemon *daemon, json_t *request, int64_t now_ns)
{
    struct error error;
    const char *path = daemon_reload_path(daemon, request);
    if (path)
        return daemon_finish_reload(daemon, daemon->program->load(path, &error), path, &error);
    json_t *reply = json_pack("{s:b}", "ok", true);
    return conclude(reply, dispatch(daemon, request, now_ns, reply, &error), &error);
}
