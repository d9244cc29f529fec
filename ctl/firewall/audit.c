#include "ctl/firewall/audit.h"

#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "ctl/cli/files.h"
#include "ctl/client/client.h"
#include "ctl/client/processes.h"
#include "ctl/client/run_folder.h"
#include "ctl/firewall/bridges.h"
#include "ctl/firewall/interfaces.h"
#include "ctl/firewall/kernel_rules.h"
#include "ctl/firewall/tools.h"
#include "ctl/firewall/tunnels.h"

/* What may come about after the rules were made, and call for others. In the order of the bits. */
static const char *const changes[] = {
    "IPv4 connections are now tracked, and its rules make no allowance for new flows",
    "IPv6 connections are now tracked, and its rules make no allowance for new flows",
    "br_netfilter has been loaded, and its rules may take bridged frames",
    "its interface is now in a VRF, or one of IPsec, and its rules miss what arrives",
    "the firewall now has native rules, and nft may be unable to load them beside its own",
    "its interface is now a port of a bridge, and its rules see nothing there",
    "its interface is no longer a port of a bridge",
    "a switch of br_netfilter has been turned off, and its rules miss bridged frames",
};

static int changes_in(const struct ruleset *ruleset, struct interface_facts interfaces)
{
    bool is_port = *interfaces.bridge;
    return ruleset_tracks(ruleset, FAMILY_IPV4) | ruleset_tracks(ruleset, FAMILY_IPV6) << 1 |
           interfaces.bridges_filter << 2 | (interfaces.in_vrf || interfaces.decrypts) << 3 |
           ruleset->has_native << 4 | is_port << 5 | !is_port << 6 |
           (is_port && !bridges_show_all()) << 7;
}

/* Those that have not come yet, less those that would not matter to this plan. */
static int feared_changes(const struct rule_plan *plan, bool chosen)
{
    bool holds = attachment_link_queue(plan->attachment).count > 0;
    int harmless =
        (!holds || plan->family == FAMILY_IPV6) | (!holds || plan->family == FAMILY_IPV4) << 1 |
        !plan->interfaces.may_be_bridge << 2 | (!chosen || plan->backend != BACKEND_NFT) << 4;
    return ~(harmless | changes_in(plan->ruleset, plan->interfaces));
}

static struct short_text record_path(const char *name)
{
    return namespace_path(text_or(name, "*"), "rules");
}

/* Of an instance's rules, and of their order within each chain. */
static uint32_t digest_of_rules(const struct ruleset *ruleset, const char *name, int *queuing)
{
    uint32_t sum = 0;
    FOR_EACH_CHAIN(chain, ruleset) {
        uint32_t start = digest_of(chain->family, chain->name, strlen(chain->name)), digest = start;
        FOR_EACH_RULE(rule, chain) {
            if (is_instance(rule_owner(chain, rule), name)) {
                digest = digest_of(digest, &rule->digest, sizeof rule->digest);
                *queuing += rule->queues.count > 0;
            }
        }
        sum += digest - start;
    }
    return sum;
}

static uint32_t digest_of_tunnels(struct tunnels tunnels)
{
    return digest_of(0, tunnels.items, tunnels.count * sizeof *tunnels.items);
}

/* The plan's own count tells if the firewall was flushed before the rules could be read again. */
bool audit_remember(const struct rule_plan *plan, bool chosen, struct error *error)
{
    const struct attachment *attachment = plan->attachment;
    int queuing = 0;
    FOR_EACH_PLANNED(rule, plan) {
        if (rule->action == QUEUE)
            queuing += rule->family == FAMILY_BOTH && plan->backend != BACKEND_NFTABLES ? 2 : 1;
    }
    struct ruleset now;
    bool ok = ruleset_read(&now, error) && run_folder_make(error);
    struct short_text record = formatted(
        "{\"in\": \"%s\", \"out\": \"%s\", \"feared\": %d, \"queuing\": %d, \"digest\": %u, "
        "\"tunnels\": \"%s\", \"tunnels_digest\": %u, \"learnt_bps\": %.0f}\n",
        text_or(attachment->in, ""), text_or(attachment->out, ""), feared_changes(plan, chosen),
        queuing, digest_of_rules(&now, attachment->name, &(int){0}),
        *plan->interfaces.bridge ? "" : text_or(attachment->tunnels, ""),
        digest_of_tunnels(plan->tunnels),
        attachment->rate_is_given ? 0 : attachment_rate_bps(attachment));
    ruleset_free(&now);
    return ok && file_replace(record_path(attachment->name).text, record.text, error);
}

void audit_forget(const char *name)
{
    glob_t paths = {0};
    glob(record_path(name).text, 0, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++)
        unlink(paths.gl_pathv[i]);
    globfree(&paths);
}

static void set_fault(json_t *faults, const char *name, struct short_text fault)
{
    struct short_text text = formatted("%s; attach it again to cure that", fault.text);
    make_printable(text.text);
    json_object_set_new(faults, name, json_string(text.text));
}

/* The folder may be another user's. */
static json_t *load_record(const char *name)
{
    int fd = open(record_path(name).text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    json_t *record = json_loadfd(fd, 0, NULL);
    close(fd);
    return record;
}

bool audit_suits_rate(const char *name, double rate_bps)
{
    json_t *record = load_record(name);
    double learnt_bps = reply_number(record, "learnt_bps");
    json_decref(record);
    return !(learnt_bps > 0 && (rate_bps > 2 * learnt_bps || rate_bps < learnt_bps / 2));
}

static const char *text_in(const json_t *record, const char *key)
{
    return *reply_text(record, key) ? reply_text(record, key) : NULL;
}

static void compare(const struct ruleset *ruleset, const char *name, json_t *faults)
{
    json_t *record = load_record(name);
    if (!record)
        return;
    json_object_set_new(faults, name, json_null());
    struct attachment was = {name, text_in(record, "in"), text_in(record, "out"),
                             .tunnels = text_in(record, "tunnels")};
    json_int_t come = json_integer_value(json_object_get(record, "feared")) &
                      changes_in(ruleset, interfaces_read(was.in, was.out));
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        if (come & 1 << i)
            set_fault(faults, name, formatted("%s", changes[i]));
    }
    if (was.tunnels && digest_of_tunnels(tunnels_find(&was, ruleset, NULL)) !=
                           reply_number(record, "tunnels_digest"))
        set_fault(faults, name, formatted("a tunnel has come, gone or changed"));
    int queuing = 0;
    if (digest_of_rules(ruleset, name, &queuing) != reply_number(record, "digest") ||
        queuing != reply_number(record, "queuing"))
        set_fault(faults, name, formatted("rules that were made for it are missing or changed"));
    json_decref(record);
}

static bool is_shapes(const char *name)
{
    return file_exists(run_path(name, DESCRIPTION_SUFFIX).text);
}

/* The other instance whose daemon reads the queue of a rule that has no record; else empty. */
static struct short_text misfed_by(const struct chain *chain, const struct rule *rule)
{
    const char *owner = rule->queues.count > 0 ? chain_owner(chain) : NULL;
    struct short_text reader = {""};
    if (owner && !file_exists(record_path(owner).text))
        reader = instance_reading(rule->queues);
    return equal(reader.text, owner) ? (struct short_text){""} : reader;
}

bool audit_is_stray(const struct chain *chain, const char *name)
{
    FOR_EACH_RULE(rule, chain) {
        if (equal(misfed_by(chain, rule).text, name))
            return is_shapes(name);
    }
    return false;
}

json_t *audit_faults(const struct ruleset *ruleset)
{
    json_t *faults = json_object();
    glob_t paths = {0};
    glob(record_path(NULL).text, 0, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        char *file = strrchr(paths.gl_pathv[i], '/') + 1;
        compare(ruleset, strsep(&file, "."), faults);
    }
    globfree(&paths);
    FOR_ALL_RULES(chain, rule, ruleset) {
        const char *owner = rule_owner(chain, rule);
        const struct rule *skipped = owner ? foreign_rule_after(chain, rule) : NULL;
        if (skipped)
            set_fault(
                faults, owner,
                formatted("its packets skip the later rule '%s'", quote_rule(chain, skipped).text));
        struct short_text reader = misfed_by(chain, rule);
        if (*reader.text)
            set_fault(
                faults, is_shapes(reader.text) ? reader.text : owner,
                formatted("restored rules of '%s' feed the queue of '%s'", owner, reader.text));
    }
    return faults;
}
