/* ppvctl shape and unshape: all that a line needs, in one command. */
#include <net/if.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/system/account.h"
#include "ctl/cli/files.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/ruleset.h"
#include "ctl/shape/boot.h"
#include "ctl/shape/direction.h"
#include "ctl/shape/quoting.h"

struct shaping {
    const char *interface;
    const struct shape_options *options;
    struct plan old, new;
    struct direction directions[DIRECTIONS];
};

/* From here on a signal waits for the end, so that no work is left half done. */
static bool begin(struct error *error)
{
    if (geteuid() != 0)
        return error_failure(error, "only root can shape a line, or undo that; try sudo");
    if (!run_folder_claim(NEVER_NS, error))
        return false;
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        sigaddset(&signals, endings[i]);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return true;
}

static bool refuse_interface(const char *interface, struct error *error)
{
    struct if_nameindex *all = if_nameindex();
    struct command_line names = {0};
    for (const struct if_nameindex *each = all; each && each->if_name; each++)
        command_add(&names, "%s", each->if_name);
    error_unknown(error, "interface", interface, (const char **)names.words, names.count);
    command_free(&names);
    if (all)
        if_freenameindex(all);
    return error_append(error, " (--early takes one that is yet to come)");
}

/* All that can be known to fail before anything is changed. */
static bool check(const struct shaping *shaping, struct error *error)
{
    const struct plan *new = &shaping->new;
    const char *interface = shaping->interface;
    bool is_known = plan_shapes(&shaping->old);
    if (!plan_shapes(new))
        return is_known ? error_usage(error, "that leaves nothing shaped; use 'ppvctl unshape %s'",
                                      interface)
                        : error_see_help(error, "give a rate, or auto, with --up, --down or both");
    if (!is_known && !shaping->options->early && !strchr(interface, '+') &&
        if_nametoindex(interface) == 0)
        return refuse_interface(interface, error);
    if (new->of[PLAN_USER] && !account_find(new->of[PLAN_USER], &(struct account){0}, error))
        return error_prefix(error, "--user");
    if (shaping->options->permanent && !boot_job_is_possible(error))
        return error_prefix(error, "--permanent");
    /* Both shapers have the same warnings. */
    return (!new->of[PLAN_UP] ||
            direction_check(&shaping->directions[PLAN_UP], new, true, error)) &&
           (!new->of[PLAN_DOWN] ||
            direction_check(&shaping->directions[PLAN_DOWN], new, !new->of[PLAN_UP], error));
}

static bool make_permanent(const struct shaping *shaping, struct error *error)
{
    struct command_line command = {0};
    bool ok = command_add_ppvctl(&command, "shape", error);
    command_add(&command, "%s", shaping->interface);
    command_add(&command, "--early");
    for (size_t key = 0; key < PLAN_KEYS; key++)
        plan_add_option(&shaping->new, key, &command);
    ok = ok && boot_job_install(stem_of(shaping->interface).text, &command, error);
    command_free(&command);
    return ok;
}

static void undo(struct shaping *shaping, size_t touched, struct error *error)
{
    struct error failure;
    bool undone = true;
    for (size_t i = 0; i < touched; i++)
        undone = direction_change(&shaping->directions[i], &shaping->new, &shaping->old,
                                  &(struct plan){0}, &failure) &&
                 undone;
    if (plan_save(shaping->interface, &shaping->old, &failure) && undone)
        error_append(error, "; all is as it was");
    else if (failure.identity != error->identity)
        error_append(error, "; undoing failed too: %s", failure.text);
}

static bool carry_out(struct shaping *shaping, struct error *error)
{
    size_t touched = 0;
    bool ok = plan_save(shaping->interface, &shaping->new, error);
    for (; ok && touched < DIRECTIONS; touched++)
        ok = direction_change(&shaping->directions[touched], &shaping->old, &shaping->new,
                              &shaping->options->given, error);
    ok = ok && (!shaping->options->permanent || make_permanent(shaping, error));
    if (!ok)
        undo(shaping, touched, error);
    return ok;
}

static void print_setting(const char *label, const char *value)
{
    if (!value)
        return;
    char *text = xstrdup(value);
    make_printable(text);
    printf("%s: %s\n", label, text);
    free(text);
}

static void describe(const struct shaping *shaping)
{
    const struct plan *plan = &shaping->new;
    for (size_t i = 0; i < DIRECTIONS; i++)
        direction_describe(&shaping->directions[i], plan);
    if (!plan->of[PLAN_POLICY])
        print_setting("policy", "an equal share for each device");
    for (size_t key = PLAN_POLICY; key < PLAN_KEYS; key++)
        print_setting(shape_options[key].name, key == PLAN_USER ? NULL : plan->of[key]);
    struct short_text job = boot_job_path(stem_of(shaping->interface).text);
    if (shaping->options->permanent)
        print_setting("at boot", job.text);
    else if (boot_job_is_possible(&(struct error){0}) && file_exists(job.text))
        print_setting("at boot", "as last given with --permanent");
    printf("'ppvctl top %s' watches it, and 'ppvctl unshape %s' ends it.\n", shaping->interface,
           shaping->interface);
}

/* At boot the routes may be incomplete, and a line that is shaped must keep its directions. */
static void find_side(struct shaping *shaping)
{
    const char *name = shaping->interface;
    struct short_text line = interface_other_line(name);
    if (shaping->new.of[PLAN_SIDE] || !*line.text)
        return;
    if (shaping->options->early || plan_shapes(&shaping->old)) {
        notice("warning: '%s' looks like an inner interface, where --up and --down are the wrong "
               "way round; give '%s', or --side inner or line",
               name, line.text);
        return;
    }
    shaping->new.of[PLAN_SIDE] = "inner";
    notice(NOTE "the default route leaves by '%s', so '%s' is taken for an inner interface, and "
                "--down is what it sends to the devices; --side line says otherwise",
           line.text, name);
}

static bool shape(struct shaping *shaping, struct error *error)
{
    for (enum plan_key key = PLAN_UP; key < DIRECTIONS; key++)
        shaping->directions[key] = direction_of(shaping->interface, key);

    shaping->new = plan_merge(&shaping->old, &shaping->options->given);
    find_side(shaping);
    const char *policy = shaping->new.of[PLAN_POLICY];
    char *absolute = policy ? absolute_path(policy, error) : NULL;
    shaping->new.of[PLAN_POLICY] = absolute;
    bool ok = (absolute || !policy) && check(shaping, error) && carry_out(shaping, error);
    if (ok)
        describe(shaping);
    free(absolute);
    return ok;
}

static bool run_shape(void *given, struct operands operands, struct error *error)
{
    const struct shape_options *options = given;
    if (operands.count != 1)
        return error_see_help(error, "shape takes the name of one interface");
    struct short_text name;
    struct shaping shaping = {name.text, options};
    json_t *record = NULL;
    bool ok = interface_own_name(operands.words[0], &name, error) && begin(error) &&
              plan_load(shaping.interface, &shaping.old, &record, error) && shape(&shaping, error);
    run_folder_release();
    json_decref(record);
    return ok;
}

/* Goes on after a failure, to remove all that can be removed. */
static bool unshape(const char *interface, struct error *error)
{
    bool found = false;
    bool ok = boot_job_remove(stem_of(interface).text, &found, error);
    for (enum plan_key key = PLAN_UP; key < DIRECTIONS; key++) {
        struct direction direction = direction_of(interface, key);
        ok = direction_remove(&direction, &found, error) && ok;
    }
    ok = plan_save(interface, &(struct plan){0}, error) && ok;
    if (ok)
        printf("%s: %s\n", interface,
               found ? "no longer shaped" : "was not shaped; 'ppvctl status' shows what is");
    return ok;
}

static bool unshape_each(struct command_line *stems, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; i < stems->count; i++) {
        if (check_interface_name(stems->words[i], &(struct error){0}))
            ok = unshape(stems->words[i], error) && ok;
    }
    command_free(stems);
    return ok;
}

static bool unshape_all(struct error *error)
{
    struct command_line stems = {0};
    run_folder_names(RECORD_SUFFIX, &stems);
    bool ok = unshape_each(&stems, error);
    boot_jobs_list(&stems);
    return unshape_each(&stems, error) && ok;
}

static bool run_unshape(void *given, struct operands operands, struct error *error)
{
    bool all = *(const bool *)given;
    if (operands.count != (all ? 0 : 1))
        return error_usage(error, "unshape takes the name of one interface, or --all");
    struct short_text name;
    bool ok = (all || interface_own_name(operands.words[0], &name, error)) && begin(error) &&
              (all ? unshape_all(error) : unshape(name.text, error));
    run_folder_release();
    return ok;
}

const struct subcommand command_shape = {
    .usage =
        "Usage: ppvctl shape INTERFACE [--up RATE] [--down RATE] [OPTION]...\n"
        "Shape the line behind an interface: start a ppv-shaper for each direction, and lead the\n"
        "packets through them. If a step fails, all are undone.\n"
        "Given again, it changes what is named and keeps the rest; the value 'none' takes a\n"
        "setting or a direction away.\n",
    .options = shape_options,
    .values_bytes = sizeof(struct shape_options),
    .examples = "  ppvctl shape wan0 --up 9mbit --down 22mbit\n"
                "  ppvctl shape ppp0 --up 38mbit --down 90mbit --link pppoe-ptm --permanent\n"
                "  ppvctl shape wan0 --policy /etc/ppv/home-link.yaml\n"
                "  ppvctl shape wan0 --down none\n",
    .run = run_shape,
};

static const struct option_spec unshape_options[] = {
    {"all", NULL, option_flag, 0, NULL, "every interface that is shaped"},
    {0},
};

const struct subcommand command_unshape = {
    .usage =
        "Usage: ppvctl unshape INTERFACE | --all\n"
        "Undo 'ppvctl shape': remove its rules, stop its shapers, and do not start them at boot.\n",
    .options = unshape_options,
    .values_bytes = sizeof(bool),
    .examples = "  ppvctl unshape wan0\n",
    .run = run_unshape,
};
