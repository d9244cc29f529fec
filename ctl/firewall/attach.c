/* ppvctl attach, detach and rules: lead an interface's packets through the daemons. */
#include "common/text/units.h"
#include "ctl/cli/files.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"
#include "ctl/client/processes.h"
#include "ctl/firewall/firewall.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/tunnels.h"

struct detach_options {
    bool all, dry_run;
};

static bool option_interface(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    if (*(const char **)field)
        return error_usage(error, "given twice; attach the other interface under another name, "
                                  "with the same queues");
    return option_text(spec, text, field, error);
}

static bool take_network(void *field, char *text, struct error *error)
{
    struct networks *networks = field;
    struct prefix prefix;
    if (networks->count == MAX_NETWORKS)
        return error_usage(error, "at most %d networks can be given", MAX_NETWORKS);
    if (!parse_prefix(text, &prefix, error))
        return false;
    networks->items[networks->count++] = format_prefix(&prefix);
    return true;
}

static bool option_networks(const struct option_spec *spec, const char *text, void *field,
                            struct error *error)
{
    (void)spec;
    return option_each_item(text, take_network, field, error);
}

#define FIELD(name) offsetof(struct attach_request, name)

static const struct option_spec attach_options[] = {
    {"out", "INTERFACE", option_interface, FIELD(attachment.out), NULL,
     "take the packets that leave by this interface"},
    {"in", "INTERFACE", option_interface, FIELD(attachment.in), NULL,
     "take the packets that arrive by this interface; with --out, those forwarded from the one "
     "to the other"},
    {"marker-queue", "N", option_queues, FIELD(attachment.marker_queue), NULL,
     "the marker's queue, or a range N-M; without any queue option, the instance's running "
     "daemons are asked"},
    {"resnode-queue", "N", option_queues, FIELD(attachment.resnode_queue), NULL,
     "the resource node's queue, or a range"},
    {"shaper-queue", "N", option_queues, FIELD(attachment.shaper_queue), NULL,
     "or the queue of a shaper, which stands for both"},
    {"rate", "RATE", option_rate, FIELD(attachment.rate_bps), NULL,
     "the link's rate, of which new flows may take a small part past the queues (default: that of "
     "the running node or shaper)"},
    {"forwarded-only", NULL, option_flag, FIELD(attachment.forwarded_only), NULL,
     "leave this machine's own packets alone"},
    {"exempt", "NETWORK", option_networks, FIELD(attachment.exempt), NULL,
     "leave alone what goes to this network or comes from it, as it is not beyond the line; may be "
     "repeated"},
    {"tunnels", "LIST", option_tunnels, FIELD(attachment.tunnels), NULL,
     "take the packets of this machine's tunnels before they are wrapped: auto, or NAME:PORT with "
     "the UDP port of each further one"},
    {"no-bypass", NULL, option_flag, FIELD(attachment.no_bypass), NULL,
     "drop packets while no daemon listens, rather than let them pass unshaped"},
    {"family", "FAMILY", option_choice, FIELD(family), "both", "both, ipv4 or ipv6",
     .choices = family_names},
    {"backend", "BACKEND", option_choice, FIELD(backend), "auto",
     "nft or legacy for those back ends of iptables, nftables for a table of its own, or auto for "
     "the one that the machine's firewall uses",
     .choices = backend_names},
    {"force", NULL, option_flag, FIELD(force), NULL,
     "attach even if other rules would read the marker's values"},
    {"dry-run", NULL, option_flag, FIELD(dry_run), NULL, "print the changes and make none"},
    {0},
};

static const struct option_spec detach_options[] = {
    {"all", NULL, option_flag, offsetof(struct detach_options, all), NULL, "detach every instance"},
    {"dry-run", NULL, option_flag, offsetof(struct detach_options, dry_run), NULL,
     "print the changes and make none"},
    {0},
};

/* The daemons' own defaults. */
#define DEFAULT_CARRIER   "dscp"
#define DEFAULT_MARK_MASK 0xffff0000

static bool take_queues(struct attachment *attachment, const struct daemon_contact *daemon,
                        struct error *error)
{
    if (!daemon->status) {
        *error = daemon->failure;
        return false;
    }
    struct queue_range *queues = !daemon_has_marker(daemon) ? &attachment->resnode_queue
                                 : daemon_has_node(daemon)  ? &attachment->shaper_queue
                                                            : &attachment->marker_queue;
    return status_queues(daemon->status, queues) ||
           error_failure(error, "%s names no queue", daemon->name);
}

/* The parts of a status that the options of the queue's reader give. NULL if it is no daemon. */
static json_t *status_from_command_line(unsigned queue)
{
    struct command_line command = queue_reader_command(queue);
    const char *carrier = text_or(command_value(&command, "carrier"), DEFAULT_CARRIER);
    double rate_bps = 0;
    uint64_t mask = 0;
    parse_rate(text_or(command_value(&command, "rate"), ""), &rate_bps, &(struct error){0});
    parse_count(text_or(command_value(&command, "mark-mask"), ""), &mask, &(struct error){0});
    json_t *status = command.count > 0 && starts_with(file_name(command.words[0]), "ppv-")
                         ? json_pack("{sf sI ss}", "rate_bps", rate_bps, "mark_mask",
                                     (json_int_t)mask, "carrier", carrier)
                         : NULL;
    command_free(&command);
    return status;
}

/* To be released; NULL if nothing is known. */
static json_t *status_at(const struct daemon_list *daemons, struct queue_range queues)
{
    for (size_t i = 0; i < daemons->count; i++) {
        struct queue_range its;
        if (status_queues(daemons->items[i].status, &its) && queue_ranges_overlap(its, queues))
            return json_incref(daemons->items[i].status);
    }
    return queues.count > 0 ? status_from_command_line(queues.first) : NULL;
}

static void take_settings(struct attachment *attachment, const struct daemon_list *daemons)
{
    json_t *marker = status_at(daemons, attachment->marker_queue);
    json_t *link = status_at(daemons, attachment_link_queue(attachment));

    attachment->rate_is_given = attachment->rate_bps > 0;
    if (!attachment->rate_is_given && reply_number(link, "rate_bps") > 0)
        attachment->rate_bps = reply_number(link, "rate_bps");
    double mask = reply_number(marker, "mark_mask");
    attachment->carrier = (struct carrier){
        CARRIER_DSCP, mask > 0 && mask <= UINT32_MAX ? (uint32_t)mask : DEFAULT_MARK_MASK};
    for (enum carrier_kind kind = 0; carrier_names[kind]; kind++) {
        if (strcmp(reply_text(marker, "carrier"), carrier_names[kind]) == 0) {
            attachment->carrier.kind = kind;
            attachment->carrier_known = true;
        }
    }
    json_decref(marker);
    json_decref(link);
}

/* The queues, unless any is given, and the carrier and the rate as far as they can be learnt. */
static bool ask_daemons(struct attachment *attachment, struct error *error)
{
    bool has_queues =
        attachment->marker_queue.count > 0 || attachment_link_queue(attachment).count > 0;
    struct daemon_list daemons = {0};
    bool ok = daemons_find((char *[]){(char *)attachment->name}, 1, &daemons, error) || has_queues;
    daemons_ask_status(&daemons);
    for (size_t i = 0; ok && !has_queues && i < daemons.count; i++)
        ok = take_queues(attachment, &daemons.items[i], error);
    take_settings(attachment, &daemons);
    daemons_free(&daemons);
    return ok ||
           error_prefix(error,
                        "without --marker-queue, --resnode-queue or --shaper-queue, the daemons of "
                        "'%s' must be running",
                        attachment->name);
}

static bool complete_attachment(struct attachment *attachment, struct operands operands,
                                struct error *error)
{
    if (operands.count != 1)
        return error_see_help(error, "attach takes the name of one instance");
    attachment->name = operands.words[0];
    if (!check_instance_name(attachment->name, error))
        return false;
    if (!attachment->in && !attachment->out)
        return error_usage(error, "say which packets to take: --out INTERFACE or --in INTERFACE");
    if (!ask_daemons(attachment, error))
        return false;
    bool has_pair = attachment->marker_queue.count > 0 || attachment->resnode_queue.count > 0;
    if (has_pair && attachment->shaper_queue.count > 0)
        return error_usage(error,
                           "an instance has either a shaper, or a marker and a resource node");
    if (queue_ranges_overlap(attachment->marker_queue, attachment->resnode_queue))
        return error_usage(error, "the marker and the resource node need a queue each");
    return true;
}

static bool use_own_name(const char **interface, struct short_text *name, struct error *error)
{
    const char *given = *interface;
    *interface = given ? name->text : NULL;
    return !given || interface_own_name(given, name, error);
}

static bool run_attach(void *given, struct operands operands, struct error *error)
{
    struct attach_request *request = given;
    struct short_text in;
    struct short_text out;
    bool ok = use_own_name(&request->attachment.in, &in, error) &&
              use_own_name(&request->attachment.out, &out, error) &&
              complete_attachment(&request->attachment, operands, error) &&
              firewall_attach(request, error);
    if (ok && !request->dry_run)
        instance_keep_rules(request->attachment.name, true);
    return ok;
}

static bool run_detach(void *given, struct operands operands, struct error *error)
{
    const struct detach_options *options = given;
    if (operands.count != (options->all ? 0 : 1))
        return error_usage(error, "detach takes the name of one instance, or --all");
    const char *name = options->all ? NULL : operands.words[0];
    bool found = false;
    if (name && !check_instance_name(name, error))
        return false;
    if (!options->dry_run)
        instances_give_up_rules(name);
    if (!firewall_detach(name, options->dry_run, &found, error))
        return false;
    if (name && !found)
        notice("'%s' was not attached", name);
    return true;
}

static bool run_rules(void *given, struct operands operands, struct error *error)
{
    (void)given;
    if (operands.count > 0)
        return error_see_help(error, "unexpected argument '%.80s'", operands.words[0]);
    return firewall_describe(error);
}

const struct subcommand command_attach = {
    .usage =
        "Usage: ppvctl attach NAME --out INTERFACE | --in INTERFACE [OPTION]...\n"
        "Lead one direction of an interface through the daemons of the instance NAME, by iptables\n"
        "or nftables rules in chains of its own. Attaching a name again replaces its rules.\n",
    .options = attach_options,
    .values_bytes = sizeof(struct attach_request),
    .examples = "  ppvctl attach upload --out wan0\n"
                "  ppvctl attach download --in wan0 --marker-queue 12 --resnode-queue 13\n"
                "  ppvctl attach core --out eth1 --resnode-queue 20 --forwarded-only --dry-run\n"
                "  ppvctl attach upload --out wan0 --shaper-queue 7 --backend nftables --dry-run\n",
    .run = run_attach,
};

const struct subcommand command_detach = {
    .usage = "Usage: ppvctl detach NAME | --all [OPTION]...\n"
             "Remove the rules that attach made, from every back end. The daemons keep running.\n",
    .options = detach_options,
    .values_bytes = sizeof(struct detach_options),
    .examples = "  ppvctl detach upload\n"
                "  ppvctl detach --all\n",
    .run = run_detach,
};

const struct subcommand command_rules = {
    .usage = "Usage: ppvctl rules\n"
             "List the rules that attach made. Fails if any has since gone or changed, or if the\n"
             "machine has changed so that they must be made again.\n",
    .examples = "  ppvctl rules\n",
    .run = run_rules,
};
