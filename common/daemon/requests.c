#include "common/daemon/requests.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_COMMANDS 16

json_t *error_reply(const struct error *error)
{
    return json_pack("{s:b, s:s+, s:i}", "ok", false, "error", error->text, error_hint(error),
                     "exit", error->exit_status);
}

static json_t *conclude(json_t *reply, bool succeeded, const struct error *error)
{
    if (succeeded)
        return reply;
    json_decref(reply);
    return error_reply(error);
}

static const char *command_of(const json_t *request)
{
    return json_string_value(json_object_get(request, "command"));
}

bool request_is(const json_t *request, const char *command)
{
    return command_of(request) && strcmp(command_of(request), command) == 0;
}

bool request_only_looks(const json_t *request)
{
    return request_is(request, "status") || request_is(request, "ledger") ||
           request_is(request, "links");
}

bool reload_from_request(const struct daemon *daemon, const json_t *request, struct reload *reload)
{
    const json_t *file = json_object_get(request, daemon->program->file->option);
    if (!request_is(request, "reload") || (file && !json_is_string(file)))
        return false;
    *reload =
        (struct reload){.is_plain = !file, .path = file ? xstrdup(json_string_value(file)) : NULL};
    return true;
}

void reload_begin(const struct daemon *daemon, struct reload *reload)
{
    const char *in_use = daemon->program->file->in_use(daemon->service);
    if (reload->is_plain && in_use)
        reload->path = xstrdup(in_use);
}

void reload_read(const struct program *program, struct reload *reload)
{
    if (reload->path)
        reload->loaded = program->file->load(reload->path, &reload->error);
}

static json_t *install(struct daemon *daemon, struct reload *reload,
                       const struct executor *executor)
{
    const struct program *program = daemon->program;
    json_t *reply = json_pack("{s:b, s:[]}", "ok", true, "warnings");
    if (reload->path && !reload->loaded) {
        if (daemon->config.user && reload->error.system_error == EACCES)
            error_append(&reload->error, "; the daemon reads it as the user %s",
                         daemon->config.user);
        return conclude(reply, false, &reload->error);
    }
    /* A `set` may have put the file out of use while it was read, and must not be undone. */
    if (reload->is_plain && !program->file->in_use(daemon->service)) {
        program->file->unload(reload->loaded);
        return reply;
    }
    bool installed = program->file->install(daemon->service, reload->loaded, reload->path, executor,
                                            reply, &reload->error);
    return conclude(reply, installed, &reload->error);
}

json_t *reload_finish(struct daemon *daemon, struct reload *reload, const struct executor *executor)
{
    json_t *reply = install(daemon, reload, executor);
    json_decref(daemon->reload_error);
    daemon->reload_error = json_incref(json_object_get(reply, "error"));
    return reply;
}

static void add_status(struct daemon *daemon, const struct executor *executor, json_t *reply)
{
    json_object_update_new(reply, daemon_total_record(daemon, executor));
    record_count(reply, "pid", getpid());
    record_count(reply, "queue", daemon->config.queues.first);
    record_count(reply, "queues", daemon->config.queues.count);
    record_text(reply, "carrier", carrier_name((enum carrier_kind)daemon->config.carrier));
    record_count(reply, "mark_mask", daemon->config.mark_mask);
    json_object_set_new(reply, "gso", json_boolean(daemon->config.gso));
    record_text(reply, daemon->program->file->option,
                daemon->program->file->in_use(daemon->service));
    record_text(reply, "reload_error", json_string_value(daemon->reload_error));
    json_object_set(reply, "last_interval",
                    daemon->last_interval ? daemon->last_interval : json_null());
}

/* All but a sound reload. */
static bool dispatch(struct daemon *daemon, json_t *request, const struct executor *executor,
                     json_t *reply, struct error *error)
{
    const struct program *program = daemon->program;
    if (!command_of(request))
        return error_usage(error, "a request is an object like {\"command\": \"status\"}");
    if (request_is(request, "reload"))
        return error_usage(error, "\"%s\" must be a file's name", program->file->option);
    if (request_is(request, "status")) {
        add_status(daemon, executor, reply);
        return true;
    }

    const char *known[MAX_COMMANDS] = {"status", "reload"};
    size_t count = 2;
    for (const struct command *command = program->commands; command->name; command++) {
        if (request_is(request, command->name))
            return command->run(daemon->service, request, executor, reply, error);
        known[count++] = command->name;
    }
    error_unknown(error, "command", command_of(request), known, count);
    return error_prefix(error, "%s", program->name);
}

json_t *request_answer(struct daemon *daemon, json_t *request, const struct executor *executor)
{
    struct reload reload;
    if (reload_from_request(daemon, request, &reload)) {
        reload_begin(daemon, &reload);
        reload_read(daemon->program, &reload);
        json_t *reply = reload_finish(daemon, &reload, executor);
        free(reload.path);
        return reply;
    }
    struct error error;
    json_t *reply = json_pack("{s:b}", "ok", true);
    return conclude(reply, dispatch(daemon, request, executor, reply, &error), &error);
}
