/* ppvctl attach, detach and rules: lead an interface's packets through the daemons. */
#include <net/if.h>
#include <string.h>

#include "ctl/cli/commands.h"
#include "ctl/cli/subcommand.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/firewall_plan.h"
#include "ctl/firewall/iptables.h"

enum backend {
    BACKEND_AUTO,
    BACKEND_NFT,
    BACKEND_LEGACY,
};

enum family {
    FAMILY_BOTH,
    FAMILY_IPV4,
    FAMILY_IPV6,
};

struct attach_options {
    struct attachment attachment;
    int backend;
    int family;
    bool dry_run;
    bool all;
};

static bool option_interface(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    if (*(const char **)field)
        return error_usage(error, "given twice; attach the other interface under another name, "
                                  "with the same queues");
    return check_interface_name(text, error) && option_text(spec, text, field, error);
}

#define FIELD(name) offsetof(struct attach_options, name)

static const struct option_spec attach_options[] = {
    {"out", "INTERFACE", option_interface, FIELD(attachment.out), NULL,
     "take the packets that leave by this interface"},
    {"in", "INTERFACE", option_interface, FIELD(attachment.in), NULL,
     "take the packets that arrive by this interface; with --out, those forwarded from the one "
     "to the other"},
    {"marker-queue", "N", option_queues, FIELD(attachment.marker_queue), NULL,
     "the marker's queue, or a range N-M; without either queue option, the instance's running "
     "daemons are asked"},
    {"resnode-queue", "N", option_queues, FIELD(attachment.resnode_queue), NULL,
     "the resource node's queue, or a range"},
    {"forwarded-only", NULL, option_flag, FIELD(attachment.forwarded_only), NULL,
     "leave this machine's own packets alone"},
    {"no-bypass", NULL, option_flag, FIELD(attachment.no_bypass), NULL,
     "drop packets while no daemon listens, rather than let them pass unshaped"},
    {"family", "FAMILY", option_choice, FIELD(family), "both", "both, ipv4 or ipv6",
     .choices = (const char *const[]){"both", "ipv4", "ipv6", NULL}},
    {"backend", "BACKEND", option_choice, FIELD(backend), "auto",
     "nft, legacy, or auto for the one that 'iptables' uses",
     .choices = (const char *const[]){"auto", "nft", "legacy", NULL}},
    {"dry-run", NULL, option_flag, FIELD(dry_run), NULL, "print the changes and make none"},
    {0},
};

static const struct option_spec detach_options[] = {
    {"all", NULL, option_flag, FIELD(all), NULL, "detach every instance"},
    {"dry-run", NULL, option_flag, FIELD(dry_run), NULL, "print the changes and make none"},
    {0},
};

/* One text for each of all_iptables. */
struct texts {
    char *of[IPTABLES_COUNT];
};

static void texts_free(struct texts *texts)
{
    for (size_t i = 0; i < IPTABLES_COUNT; i++)
        free(texts->of[i]);
}

/*
 * A machine may lack a back end, or IPv6; what cannot be read counts as empty, except for the
 * set that plain `iptables` uses. Fills `saved` even when it fails.
 */
static bool save_all(struct texts *saved, bool legacy, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        struct error failure;
        saved->of[i] = iptables_save(&all_iptables[i], &failure);
        if (saved->of[i])
            continue;
        saved->of[i] = xstrdup("");
        if (all_iptables[i].legacy == legacy && !all_iptables[i].ipv6) {
            *error = failure;
            ok = false;
        }
    }
    return ok;
}

static bool save_with_default(struct texts *saved, struct error *error)
{
    bool legacy = false;
    return iptables_default_is_legacy(&legacy, error) && save_all(saved, legacy, error);
}

static bool apply(const struct iptables *iptables, const char *script, bool dry_run,
                  struct error *error)
{
    if (*script && dry_run)
        printf("%s-restore --noflush <<EOF\n%sEOF\n", iptables->program, script);
    return !*script || dry_run || iptables_restore(iptables, script, error);
}

/* Prints each line once, since the tables and families often have the same to say. */
static bool print_warnings(char *lines)
{
    json_t *seen = json_object();
    for (char *line; (line = strsep(&lines, "\n")) && *line;) {
        make_printable(line);
        if (!json_object_get(seen, line))
            notice("warning: %s", line);
        json_object_set_new(seen, line, json_true());
    }
    bool any = json_object_size(seen) > 0;
    json_decref(seen);
    return any;
}

/* Goes on after a failure, to remove all that can be removed. NULL is every instance. */
static bool detach(const char *name, bool dry_run, bool *found, struct error *error)
{
    struct texts saved = {0};
    bool ok = save_with_default(&saved, error);
    for (size_t i = 0; i < IPTABLES_COUNT && saved.of[i]; i++) {
        struct text_buffer buffer;
        plan_detach(name, saved.of[i], text_buffer_open(&buffer));
        char *script = text_buffer_close(&buffer);
        *found = *found || *script;
        ok = apply(&all_iptables[i], script, dry_run, error) && ok;
        free(script);
    }
    texts_free(&saved);
    return ok;
}

static bool ask_for_queues(struct attachment *attachment, char *name, struct error *error)
{
    struct daemon_list daemons = {0};
    bool ok = daemons_find(&name, 1, &daemons, error);
    daemons_ask_status(&daemons);
    for (size_t i = 0; ok && i < daemons.count; i++) {
        const struct daemon_contact *daemon = &daemons.items[i];
        double queue = reply_number(daemon->status, "queue");
        double count = reply_number(daemon->status, "queues");
        ok = queue >= 0 && queue <= UINT16_MAX;
        struct queue_range range = {ok ? (unsigned)queue : 0,
                                    count > 1 && count <= MAX_QUEUES ? (unsigned)count : 1};
        if (!daemon->status)
            *error = daemon->failure;
        else if (!ok)
            error_failure(error, "%s names no queue", daemon->name);
        else if (daemon_is_marker(daemon))
            attachment->marker_queue = range;
        else
            attachment->resnode_queue = range;
    }
    daemons_free(&daemons);
    return ok || error_prefix(error,
                              "without --marker-queue or --resnode-queue, the daemons of "
                              "'%s' must be running",
                              name);
}

static void warn_if_absent(const char *interface)
{
    if (interface && !strchr(interface, '+') && if_nametoindex(interface) == 0)
        notice("warning: there is no interface '%s' now; the rules apply once there is", interface);
}

static bool complete_attachment(struct attachment *attachment, struct operands operands,
                                struct error *error)
{
    if (operands.count != 1)
        return error_usage(error, "attach takes the name of one instance (see --help)");
    attachment->name = operands.words[0];
    if (!check_instance_name(attachment->name, error))
        return false;
    if (!attachment->in && !attachment->out)
        return error_usage(error, "say which packets to take: --out INTERFACE or --in INTERFACE");
    if (attachment->marker_queue.count == 0 && attachment->resnode_queue.count == 0 &&
        !ask_for_queues(attachment, operands.words[0], error))
        return false;
    if (queue_ranges_overlap(attachment->marker_queue, attachment->resnode_queue))
        return error_usage(error, "the marker and the resource node need a queue each");
    warn_if_absent(attachment->in);
    warn_if_absent(attachment->out);
    return true;
}

/* An earlier attachment in another back end or family goes, or packets would be shaped twice. */
static bool plan_all(const struct attach_options *options, const struct texts *saved,
                     struct texts *scripts, struct error *error)
{
    struct text_buffer warnings;
    text_buffer_open(&warnings);
    bool ok = true;
    for (size_t i = 0; ok && i < IPTABLES_COUNT; i++) {
        const struct iptables *iptables = &all_iptables[i];
        struct text_buffer script;
        text_buffer_open(&script);
        if (iptables->legacy == (options->backend == BACKEND_LEGACY) &&
            options->family != (iptables->ipv6 ? FAMILY_IPV4 : FAMILY_IPV6))
            ok = plan_attach(&options->attachment, iptables->ipv6, saved->of[i], script.stream,
                             warnings.stream, error) ||
                 error_prefix(error, "%s", iptables->program);
        else
            plan_detach(options->attachment.name, saved->of[i], script.stream);
        scripts->of[i] = text_buffer_close(&script);
    }
    print_warnings(text_buffer_close(&warnings));
    free(warnings.text);
    return ok;
}

/* Half an attachment would shape some packets and not others, so a failure leaves none. */
static bool apply_all(const struct attach_options *options, const struct texts *scripts,
                      struct error *error)
{
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        if (apply(&all_iptables[i], scripts->of[i], options->dry_run, error))
            continue;
        struct error ignored;
        bool found = false;
        if (detach(options->attachment.name, false, &found, &ignored))
            error_append(error, "; '%s' is not attached now", options->attachment.name);
        return false;
    }
    return true;
}

static bool run_attach(const void *given, struct operands operands, struct error *error)
{
    struct attach_options options = *(const struct attach_options *)given;
    bool legacy = options.backend == BACKEND_LEGACY;
    if (!complete_attachment(&options.attachment, operands, error) ||
        (options.backend == BACKEND_AUTO && !iptables_default_is_legacy(&legacy, error)))
        return false;
    options.backend = legacy ? BACKEND_LEGACY : BACKEND_NFT;

    struct texts saved = {0};
    struct texts scripts = {0};
    bool ok = save_all(&saved, legacy, error);
    if (!ok && options.dry_run) {
        notice("warning: planning as if there were no rules yet: %s", error->text);
        ok = true;
    }
    ok = ok && plan_all(&options, &saved, &scripts, error) && apply_all(&options, &scripts, error);
    texts_free(&saved);
    texts_free(&scripts);
    return ok;
}

static bool run_detach(const void *given, struct operands operands, struct error *error)
{
    const struct attach_options *options = given;
    if (operands.count != (options->all ? 0 : 1))
        return error_usage(error, "detach takes the name of one instance, or --all");
    const char *name = options->all ? NULL : operands.words[0];
    bool found = false;
    if ((name && !check_instance_name(name, error)) ||
        !detach(name, options->dry_run, &found, error))
        return false;
    if (name && !found)
        notice("'%s' was not attached", name);
    return true;
}

static bool run_rules(const void *given, struct operands operands, struct error *error)
{
    (void)given;
    if (operands.count > 0)
        return error_usage(error, "unexpected argument '%.80s' (see --help)", operands.words[0]);

    struct texts saved = {0};
    struct text_buffer warnings;
    text_buffer_open(&warnings);
    bool ok = save_with_default(&saved, error);
    for (size_t i = 0; ok && i < IPTABLES_COUNT; i++)
        describe_attachments(saved.of[i], all_iptables[i].program, stdout, warnings.stream);
    fflush(stdout);
    if (print_warnings(text_buffer_close(&warnings)))
        ok = error_failure(error, "some packets skip rules that are not ppv's");
    free(warnings.text);
    texts_free(&saved);
    return ok;
}

int command_attach(int argc, char **argv)
{
    static const struct subcommand subcommand = {
        "Usage: ppvctl attach NAME --out INTERFACE | --in INTERFACE [OPTION]...\n"
        "Lead one direction of an interface through the daemons of the instance NAME, by iptables\n"
        "and ip6tables rules in chains of its own. Attaching a name again replaces its rules.\n",
        attach_options,
        "  ppvctl attach upload --out wan0\n"
        "  ppvctl attach download --in wan0 --marker-queue 12 --resnode-queue 13\n"
        "  ppvctl attach core --out eth1 --resnode-queue 20 --forwarded-only --dry-run\n",
        run_attach,
    };
    struct attach_options options = {0};
    return subcommand_main(&subcommand, &options, argc, argv);
}

int command_detach(int argc, char **argv)
{
    static const struct subcommand subcommand = {
        "Usage: ppvctl detach NAME | --all [OPTION]...\n"
        "Remove the rules that attach made, from both back ends. The daemons keep running.\n",
        detach_options,
        "  ppvctl detach upload\n"
        "  ppvctl detach --all\n",
        run_detach,
    };
    return subcommand_main(&subcommand, &(struct attach_options){0}, argc, argv);
}

int command_rules(int argc, char **argv)
{
    static const struct option_spec no_options[] = {{0}};
    static const struct subcommand subcommand = {
        "Usage: ppvctl rules\n"
        "List the rules that attach made. Fails if other rules have since been added behind them,\n"
        "where queued packets skip them.\n",
        no_options,
        "  ppvctl rules\n",
        run_rules,
    };
    return subcommand_main(&subcommand, NULL, argc, argv);
}
