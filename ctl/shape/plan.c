#include "ctl/shape/plan.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/packet/prefix.h"
#include "common/text/rate_range.h"
#include "ctl/cli/files.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/firewall.h"
#include "ctl/firewall/tunnels.h"

static bool is_none(const char *text)
{
    return strcasecmp(text, "none") == 0 || strcasecmp(text, "off") == 0;
}

static bool option_rate_text(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    return (is_none(text) || parse_rate_range(text, &(struct rate_range){0}, error)) &&
           option_text(spec, text, field, error);
}

static bool option_choice_text(const struct option_spec *spec, const char *text, void *field,
                               struct error *error)
{
    return option_choice(spec, text, &(int){0}, error) && option_text(spec, text, field, error);
}

static bool option_flag_text(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)text;
    return option_text(spec, strncmp(spec->name, "no-", 3) == 0 ? "off" : "on", field, error);
}

/* `attach` would check the networks too, but only once the shapers had been started. */
static bool check_network(void *field, char *network, struct error *error)
{
    (void)field;
    return is_none(network) || parse_prefix(network, &(struct prefix){0}, error);
}

static bool option_networks(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    struct short_text *all =
        &CONTAINER_OF(field, struct shape_options, given.of[PLAN_EXEMPT])->exempt;
    bool adds = *all->text && !is_none(all->text) && !is_none(text);
    *all = formatted("%s%s%s", adds ? all->text : "", adds ? "," : "", text);
    return option_each_item(text, check_network, NULL, error) &&
           option_text(spec, all->text, field, error);
}

const struct path_option path_options[] = {
    {"control", true}, {"stats", true}, {"feedback", true}, {"publish"},
    {"policy"},        {"trace"},       {"feedback-key"},   {0}};

/* Leaves a word alone that is, or may be, an address with a port. */
static const char *relative_path_at(const struct command_line *words, size_t index)
{
    for (const struct path_option *each = path_options; each->name; each++) {
        const char *path = command_value_at(words, index, each->name);
        if (path && !strchr("/-", *path) &&
            (strchr(path, '/') || !strchr(path, ':') ||
             !is_among(each->name, " feedback publish ")))
            return path;
    }
    return NULL;
}

/* Paths are made full, since the shapers and a boot job have another working directory. */
static bool option_words(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    struct short_text *all =
        &CONTAINER_OF(field, struct shape_options, given.of[PLAN_OPTIONS])->words;
    struct command_line words = {0};
    char *here = absolute_path("", error);
    bool ok = here;
    *all = formatted("%s", "");
    command_add_words(&words, text);
    for (size_t i = 0; ok && i < words.count; i++) {
        const char *word = words.words[i], *path = relative_path_at(&words, i);
        struct short_text name = formatted("%.*s", (int)strcspn(word, "="), word);
        /* A later change in place would undo these, and each would empty a log. */
        if (is_among(name.text, " --rate --policy --link --overhead --user --control --queue "))
            ok = error_see_help(error, "'ppvctl shape' sets %s itself", name.text);
        else if (equal(name.text, "--log"))
            ok = error_usage(error, "--log needs a shaper that you start yourself");
        else if (path && strpbrk(here, " \t"))
            ok = error_usage(error, "%s needs a full path, without blanks", name.text);
        *all = formatted("%s%s%s%s%s%s", all->text, i > 0 ? " " : "", path ? name.text : word,
                         path ? "=" : "", path ? here : "", text_or(path, ""));
        i += path && path == words.words[i + 1];
    }
    free(here);
    command_free(&words);
    return ok && option_text(spec, all->text, field, error);
}

#define KEY(key)    offsetof(struct shape_options, given.of[key])
#define FIELD(name) offsetof(struct shape_options, name)

const struct option_spec shape_options[] = {
    [PLAN_UP] = {"up", "RATE", option_rate_text, KEY(PLAN_UP), NULL,
                 "the rate of uploads; a little under the line's. auto, or a range such as "
                 "10mbit..60mbit, learns it"},
    [PLAN_DOWN] = {"down", "RATE", option_rate_text, KEY(PLAN_DOWN), NULL,
                   "the rate of downloads; about 10% under the line's, or auto, or a range"},
    [PLAN_POLICY] = {"policy", "FILE", option_text, KEY(PLAN_POLICY), NULL,
                     "who gets how much (default: an equal share for each device)"},
    [PLAN_LINK] = {"link", "NAME", option_text, KEY(PLAN_LINK), NULL,
                   "the kind of line, whose framing then counts in the rates: ethernet, docsis, "
                   "pppoe-ptm, pppoa-vcmux and others; see ppv-shaper --help"},
    [PLAN_OVERHEAD] = {"overhead", "BYTES", option_text, KEY(PLAN_OVERHEAD), NULL,
                       "further framing of each packet, such as 4 for a VLAN tag"},
    [PLAN_OPTIONS] = {"options", "WORDS", option_words, KEY(PLAN_OPTIONS), NULL,
                      "further options for the shapers, as \"--ecn --target 10ms\""},
    [PLAN_USER] = {"user", "NAME", option_text, KEY(PLAN_USER), NULL,
                   "the shapers' user (default ppv, or nobody if there is no such user)"},
    [PLAN_FAMILY] = {"family", "FAMILY", option_choice_text, KEY(PLAN_FAMILY), NULL,
                     "both (the default), ipv4 or ipv6", .choices = family_names},
    [PLAN_BACKEND] = {"backend", "BACKEND", option_choice_text, KEY(PLAN_BACKEND), NULL,
                      "nft or legacy of iptables, nftables, or auto (the default)",
                      .choices = backend_names},
    [PLAN_FORWARDED_ONLY] = {"forwarded-only", NULL, option_flag_text, KEY(PLAN_FORWARDED_ONLY),
                             NULL, "leave this machine's own packets alone"},
    [PLAN_EXEMPT] = {"exempt", "NETWORK", option_networks, KEY(PLAN_EXEMPT), NULL,
                     "leave alone the packets to and from a network that is not beyond the line, "
                     "such as the modem's; may be repeated, and replaces those given before"},
    [PLAN_TUNNELS] = {"tunnels", "LIST", option_tunnels, KEY(PLAN_TUNNELS), NULL,
                      "this machine's tunnels, in which devices get their own shares: auto (the "
                      "default), ignore, or NAME:PORT with the UDP port of each further one"},
    [PLAN_SIDE] = {"side", "SIDE", option_choice_text, KEY(PLAN_SIDE), NULL,
                   "line if uploads leave by the interface, inner if they arrive by it (default: "
                   "as the routes say at first; line with --early)",
                   .choices = (const char *const[]){"line", "inner", "none", NULL}},
    {"no-forwarded-only", NULL, option_flag_text, KEY(PLAN_FORWARDED_ONLY), NULL,
     "undo --forwarded-only"},
    {"permanent", NULL, option_flag, FIELD(permanent), NULL, "do the same at every boot"},
    {"early", NULL, option_flag, FIELD(early), NULL,
     "the interface need not be there yet, as ppp0 before it has dialled"},
    {0},
};

struct plan plan_merge(const struct plan *old, const struct plan *given)
{
    struct plan merged = *old;
    for (size_t key = 0; key < PLAN_KEYS; key++) {
        if (given->of[key])
            merged.of[key] = is_none(given->of[key]) ? NULL : given->of[key];
    }
    return merged;
}

bool plan_is_inner(const struct plan *plan)
{
    return plan->of[PLAN_SIDE] && strcasecmp(plan->of[PLAN_SIDE], "inner") == 0;
}

bool plans_differ(const struct plan *a, const struct plan *b, enum plan_key key)
{
    return a->of[key] && b->of[key] ? strcmp(a->of[key], b->of[key]) != 0
                                    : a->of[key] != b->of[key];
}

void plan_add_option(const struct plan *plan, enum plan_key key, struct command_line *command)
{
    if (shape_options[key].argument)
        command_add_option(command, shape_options[key].name, plan->of[key]);
    else if (plan->of[key])
        command_add(command, "--%s", shape_options[key].name);
}

bool plan_load(const char *interface, struct plan *plan, json_t **record, struct error *error)
{
    struct short_text path = run_path(stem_of(interface).text, RECORD_SUFFIX);
    *plan = (struct plan){0};
    int fd = file_open_own(path.text, O_RDONLY, error);
    if (fd < 0 && error->system_error == ENOENT)
        return true;
    if (fd >= 0) {
        json_error_t failure;
        if (!(*record = json_loadfd(fd, 0, &failure)))
            error_failure(error, "line %d: %s", failure.line, failure.text);
        close(fd);
    }
    if (!*record) {
        error_append(error, "; 'ppvctl unshape %s' starts afresh", interface);
        return error_prefix(error, "%s", path.text);
    }
    const char *owner = reply_text(*record, "interface");
    if (strcmp(owner, interface) != 0)
        return error_usage(error,
                           "'%s' is shaped, and its instances have the names that '%s' needs",
                           owner, interface);
    for (size_t key = 0; key < PLAN_KEYS; key++)
        plan->of[key] = json_string_value(json_object_get(*record, shape_options[key].name));
    return true;
}

bool plan_save(const char *interface, const struct plan *plan, struct error *error)
{
    struct short_text path = run_path(stem_of(interface).text, RECORD_SUFFIX);
    if (!plan_shapes(plan))
        return file_remove(path.text, error);
    json_t *record = json_pack("{ss}", "interface", interface);
    bool ok = true;
    for (size_t key = 0; ok && key < PLAN_KEYS; key++) {
        const char *name = shape_options[key].name;
        ok = !plan->of[key] || json_object_set_new(record, name, json_string(plan->of[key])) == 0 ||
             error_usage(error, "--%s: '%s' is not UTF-8 text", name, plan->of[key]);
    }
    char *text = json_dumps(record, JSON_INDENT(2));
    ok =
        ok && (text ? file_replace(path.text, text, error) : error_failure(error, "out of memory"));
    free(text);
    json_decref(record);
    return ok;
}
