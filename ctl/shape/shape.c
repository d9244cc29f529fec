/* ppvctl shape and unshape: all that a line needs, in one command. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <net/if.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/account.h"
#include "ctl/cli/files.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/ruleset.h"
#include "ctl/shape/boot.h"
#include "ctl/shape/direction.h"

/* The user that installing makes, and the one that every machine has. */
#define OUR_USER "ppv"
#define ANY_USER "nobody"

struct shaping {
    const char *interface;
    const struct shape_options *options;
    struct plan old, new;
    struct direction directions[DIRECTIONS];
};

/* In a user namespace, root may be the only user that there is. */
static bool is_mapped(uid_t uid)
{
    FILE *map = fopen("/proc/self/uid_map", "re");
    bool mapped = !map;
    for (char row[128]; !mapped && fgets(row, sizeof row, map);) {
        char *rest = row;
        unsigned long first = strtoul(rest, &rest, 10);
        strtoul(rest, &rest, 10);
        mapped = uid >= first && uid - first < strtoul(rest, NULL, 10);
    }
    if (map)
        fclose(map);
    return mapped;
}

static bool find_user(const char *name, struct account *account)
{
    struct error ignored;
    return account_find(name, account, &ignored) && is_mapped(account->uid);
}

/*
 * Makes the run folder if it is missing, for our user if there is one. Then waits until no other
 * ppvctl holds it, and holds it until this one ends.
 */
static bool run_directory_claim(struct error *error)
{
    char *path = absolute_path(run_directory(), error);
    if (!path)
        return false;
    setenv("PPV_RUN_DIR", path, 1); /* the shapers have another working directory */
    struct account owner;
    bool has_owner = find_user(OUR_USER, &owner);
    bool made = mkdir(path, 0750) == 0;
    int fd = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    bool ok = (fd >= 0 && (!made || !has_owner || fchown(fd, owner.uid, owner.gid) == 0) &&
               flock(fd, LOCK_EX) == 0) ||
              error_errno(error, "%s", path);
    free(path);
    return ok;
}

/* From here on a signal waits for the end, so that no work is left half done. */
static bool begin(struct error *error)
{
    if (geteuid() != 0)
        return error_failure(error, "only root can shape a line, or undo that; try sudo");
    if (!run_directory_claim(error))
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
    size_t count = 0;
    while (all && all[count].if_name)
        count++;
    const char **names = xcalloc(count + 1, sizeof *names);
    for (size_t i = 0; i < count; i++)
        names[i] = all[i].if_name;
    error_unknown(error, "interface", interface, names, count);
    free(names);
    if (all)
        if_freenameindex(all);
    return error_append(error, " (--early takes one that is yet to come)");
}

/* All that can be known to fail before anything is changed. */
static bool check(const struct shaping *shaping, struct error *error)
{
    const struct plan *new = &shaping->new;
    const char *interface = shaping->interface;
    bool is_known = shaping->old.of[PLAN_UP] || shaping->old.of[PLAN_DOWN];
    if (!new->of[PLAN_UP] && !new->of[PLAN_DOWN])
        return is_known ? error_usage(error, "that leaves nothing shaped; use 'ppvctl unshape %s'",
                                      interface)
                        : error_see_help(error, "give a rate with --up, --down or both");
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
    command_add(&command, "/usr/bin/env");
    command_add(&command, "PPV_RUN_DIR=%s", run_directory());
    bool ok = command_add_program(&command, "ppvctl", error);
    command_add(&command, "shape");
    command_add(&command, "%s", shaping->interface);
    command_add(&command, "--early");
    for (size_t key = 0; key < PLAN_KEYS; key++)
        command_add_option(&command, shape_options[key].name, shaping->new.of[key]);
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
        print_setting("policy", "an equal share for each address");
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

static bool shape(struct shaping *shaping, struct error *error)
{
    struct account account;
    const char *user = find_user(OUR_USER, &account)   ? OUR_USER
                       : find_user(ANY_USER, &account) ? ANY_USER
                                                       : NULL;
    for (enum plan_key key = PLAN_UP; key < DIRECTIONS; key++)
        shaping->directions[key] = direction_of(shaping->interface, key, user);

    shaping->new = plan_merge(&shaping->old, &shaping->options->given);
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
    json_decref(record);
    return ok;
}

/* Goes on after a failure, to remove all that can be removed. */
static bool unshape(const char *interface, struct error *error)
{
    bool found = false;
    bool ok = boot_job_remove(stem_of(interface).text, &found, error);
    for (enum plan_key key = PLAN_UP; key < DIRECTIONS; key++) {
        struct direction direction = direction_of(interface, key, NULL);
        ok = direction_remove(&direction, &found, error) && ok;
    }
    ok = plan_save(interface, &(struct plan){0}, error) && ok;
    if (ok)
        printf("%s: %s\n", interface,
               found ? "no longer shaped" : "was not shaped; 'ppvctl status' shows what is");
    return ok;
}

/* Each interface whose stem stands between these two in a file's path. */
static bool unshape_all_in(const char *prefix, const char *suffix, struct error *error)
{
    glob_t files = {0};
    glob(formatted("%s*%s", prefix, suffix).text, 0, NULL, &files);
    bool ok = true;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        char *stem = files.gl_pathv[i] + strlen(prefix);
        stem[strlen(stem) - strlen(suffix)] = '\0';
        struct error ignored;
        if (check_interface_name(stem, &ignored))
            ok = unshape(stem, error) && ok;
    }
    globfree(&files);
    return ok;
}

static bool run_unshape(void *given, struct operands operands, struct error *error)
{
    bool all = *(const bool *)given;
    if (operands.count != (all ? 0 : 1))
        return error_usage(error, "unshape takes the name of one interface, or --all");
    struct short_text name;
    if (!all)
        return interface_own_name(operands.words[0], &name, error) && begin(error) &&
               unshape(name.text, error);
    if (!begin(error))
        return false;
    bool ok = unshape_all_in(run_path("", "").text, RECORD_SUFFIX, error);
    ok = unshape_all_in(BOOT_UNIT_PREFIX, BOOT_UNIT_SUFFIX, error) && ok;
    return unshape_all_in(BOOT_CRON_PREFIX, "", error) && ok;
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
