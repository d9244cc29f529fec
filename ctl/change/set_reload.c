/* ppvctl set and reload: change running daemons. */
#include <stdlib.h>
#include <string.h>

#include "ctl/cli/subcommand.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"

/* Daemons with one policy have the same warnings. Those that are keys of `said` are left out. */
static bool tell(const struct daemon_contact *daemon, json_t *request, const char *done,
                 json_t *said, struct error *error)
{
    json_t *reply = client_ask(daemon->socket_path, json_incref(request), CHANGE_TIMEOUT_NS, error);
    if (!reply)
        return false;
    const json_t *warnings = json_object_get(reply, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *warning = json_string_value(json_array_get(warnings, i));
        if (!warning || json_object_get(said, warning))
            continue;
        notice("%s", warning);
        json_object_set_new(said, warning, json_true());
    }
    printf("%s: %s\n", daemon->name, done);
    fflush(stdout);
    json_decref(reply);
    return true;
}

/* Tells those that `hears` picks, or all for NULL. One's refusal does not stop the rest. */
static bool tell_all(struct operands names, bool (*hears)(const struct daemon_contact *),
                     json_t *request, const char *done, struct error *error)
{
    struct daemon_list daemons = {0};
    bool ok = daemons_require(names.words, names.count, &daemons, error);
    size_t addressed = 0;
    json_t *said = json_object();
    if (ok)
        daemons_ask_status(&daemons);
    for (size_t i = 0; ok && i < daemons.count; i++) {
        struct daemon_contact *daemon = &daemons.items[i];
        if (!daemon->status || (hears && !hears(daemon)))
            continue;
        addressed++;
        if (!tell(daemon, request, done, said, &daemon->failure)) {
            json_decref(daemon->status);
            daemon->status = NULL;
        }
    }
    ok = ok && daemons_all_answered(&daemons, error);
    if (ok && addressed == 0)
        ok = error_usage(error, hears == daemon_has_marker
                                    ? "only a marker has a policy, and none was named"
                                    : "only a resource node has settings, and none was named; "
                                      "for a marker, edit the policy and reload");
    json_decref(said);
    daemons_free(&daemons);
    return ok;
}

/* A name given several times, as `cost` may be, becomes a list. */
static bool add_setting(json_t *settings, char *word, bool of_line, struct error *error)
{
    char *equals = strchr(word, '=');
    if (!equals || equals == word)
        return error_usage(error, "'%.80s' is not NAME=VALUE, such as rate=20mbit", word);
    *equals = '\0';
    if (of_line && (strcmp(word, "up") == 0 || strcmp(word, "down") == 0))
        return error_usage(
            error, "to change one direction of a line, use 'ppvctl shape INTERFACE --%s RATE'",
            word);
    json_t *value = json_string(equals + 1);
    json_t *earlier = json_object_get(settings, word);
    int failed = 0;
    if (json_is_array(earlier))
        failed = json_array_append_new(earlier, value);
    else
        failed = json_object_set_new(settings, word,
                                     earlier ? json_pack("[Oo]", earlier, value) : value);
    return !failed || error_usage(error, "the setting '%.80s' is not UTF-8 text", word);
}

static bool run_set(void *options, struct operands operands, struct error *error)
{
    const char *link = *(const char **)options;
    size_t names = 0;
    while (names < operands.count && !strchr(operands.words[names], '='))
        names++;
    if (names == 0 || names == operands.count)
        return error_usage(error, "name a daemon and a setting: ppvctl set upload rate=20mbit");

    json_t *settings = json_object();
    json_t *request =
        json_pack("{ss so}", "command", link ? "set-link" : "set", "settings", settings);
    bool ok = !link || json_object_set_new(request, "link", json_string(link)) == 0 ||
              error_usage(error, "the name of the link is not UTF-8 text");
    for (size_t i = names; ok && i < operands.count; i++)
        ok = add_setting(settings, operands.words[i], !link, error);
    ok = ok &&
         tell_all((struct operands){operands.words, names}, daemon_has_node, request, "set", error);
    json_decref(request);
    return ok;
}

static bool add_policy(json_t *request, const char *policy, struct error *error)
{
    char *absolute = absolute_path(policy, error);
    bool ok = absolute && (json_object_set_new(request, "policy", json_string(absolute)) == 0 ||
                           error_usage(error, "the path of '%s' is not UTF-8 text", policy));
    free(absolute);
    return ok;
}

static bool run_reload(void *given, struct operands operands, struct error *error)
{
    const char *policy = *(const char **)given;
    if (policy && operands.count == 0)
        return error_usage(error, "--policy needs the name of the daemon that is to use it");
    json_t *request = json_pack("{ss}", "command", "reload");
    bool ok = (!policy || add_policy(request, policy, error)) &&
              tell_all(operands, policy ? daemon_has_marker : NULL, request, "reloaded", error);
    json_decref(request);
    return ok;
}

static const struct option_spec set_options[] = {
    {"link", "NAME", option_text, 0, NULL,
     "change this link of a shaper's policy, which takes rate, down and up; the value "
     "'policy' undoes it"},
    {0},
};

const struct subcommand command_set = {
    .usage =
        "Usage: ppvctl set DAEMON... NAME=VALUE... [OPTION]...\n"
        "Change a running resource node or shaper, until it restarts. A NAME is an option of its\n"
        "link or mode, such as rate, buffer, target or mode. If one is refused, none is "
        "changed.\n\n" DAEMON_HELP,
    .options = set_options,
    .values_bytes = sizeof(const char *),
    .examples = "  ppvctl set upload rate=18mbit\n"
                "  ppvctl set download --link North rate=80mbit\n"
                "  ppvctl set download --link North rate=policy\n"
                "  ppvctl set upload download mode=pvpie target=15ms ecn=on\n",
    .run = run_set,
};

static const struct option_spec reload_options[] = {
    {"policy", "FILE", option_text, 0, NULL,
     "switch the marker or shaper to this file, which its user must be able to read"},
    {0},
};

const struct subcommand command_reload = {
    .usage =
        "Usage: ppvctl reload [DAEMON]... [OPTION]...\n"
        "Make markers and shapers read their policy and subscribers again, and resource nodes\n"
        "their trace. Flows keep their state. A bad policy is refused and the old one stays in\n"
        "force. Without a DAEMON, reloads all.\n\n" DAEMON_HELP,
    .options = reload_options,
    .values_bytes = sizeof(const char *),
    .examples = "  ppvctl reload\n"
                "  ppvctl reload download --policy /etc/ppv/night.yaml\n",
    .run = run_reload,
};
