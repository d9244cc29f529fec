/* Reading a directory for a policy, and telling what the policy names in vain. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "common/text/spelling.h"
#include "policy/devices/leases.h"
#include "policy/rules/build.h"

/* Beyond this, looking for a misspelt name would hold up a reload. */
#define MAX_NAMES_TO_SUGGEST 1000

/* `failures` has a place for each file, or is NULL. */
static struct directory *read_all(const struct lease_files *files, bool from_kernel,
                                  struct error *failures)
{
    struct directory *directory = xcalloc(1, sizeof *directory);
    if (from_kernel)
        kernel_read_networks(directory);
    struct directory neighbours = {0};
    for (size_t i = 0; i < directory->host_count; i++)
        directory_add_host(&neighbours, directory->hosts[i]);
    for (size_t i = 0; files->paths[i]; i++) {
        struct error error;
        if (!leases_read(directory, &neighbours, files->paths[i], files->are_usual, &error) &&
            failures)
            failures[i] = error;
    }
    free(neighbours.hosts);
    directory_sort(directory);
    return directory;
}

struct directory *directory_read(const struct lease_files *files, bool from_kernel)
{
    return read_all(files, from_kernel, NULL);
}

const struct lease_files *policy_lease_files(const struct policy *policy)
{
    return policy->rules->leases.paths[0] ? &policy->rules->leases : &usual_lease_files;
}

static void check_device(struct policy *policy, const char *path, const struct mention *mention)
{
    const struct directory *directory = policy->rules->directory;
    if (directory_find_tag(directory, mention->tag))
        return;
    const char *names[MAX_NAMES_TO_SUGGEST];
    size_t count = MIN(directory->name_count, COUNT_OF(names));
    for (size_t i = 0; i < count; i++)
        names[i] = directory->names[i].text;
    const char *nearest = nearest_spelling(mention->name, names, count);
    policy_warn(policy, path, mention->line,
                "no lease has the name '%s', so it matches nothing until one does%s%s%s",
                mention->name, nearest ? "; did you mean '" : "", nearest ? nearest : "",
                nearest ? "'?" : "");
}

static void check_lan(struct policy *policy, const char *path, const struct mention *mention)
{
    const struct directory *directory = policy->rules->directory;
    const struct netdevs *interfaces = &directory->interfaces;
    size_t at = 0;
    while (at < interfaces->count && directory->lans[at].tag != mention->tag)
        at++;
    const struct netdev *master =
        at < interfaces->count ? netdevs_find(interfaces, interfaces->items[at].master) : NULL;
    if (!directory->lans)
        policy_warn(policy, path, mention->line,
                    "only live packets have interfaces, so 'lan: %s' matches nothing here",
                    mention->name);
    else if (at == interfaces->count)
        policy_warn(policy, path, mention->line,
                    "there is no interface '%s', so it matches nothing until there is",
                    mention->name);
    else if (master && strcmp(master->kind, "vrf") != 0)
        policy_warn(policy, path, mention->line,
                    "'%s' is a port of '%s', and matches nothing; write 'lan: %s'", mention->name,
                    master->name, master->name);
    else if (directory->lans[at].is_outer && strcmp(interfaces->items[at].kind, "bridge") != 0)
        policy_warn(policy, path, mention->line,
                    "the default route leaves by '%s', so it looks like the line; 'lan' takes an "
                    "interface on the devices' side",
                    mention->name);
}

void policy_meet_devices(struct policy *policy, const char *path, bool from_kernel)
{
    struct rule_set *rules = policy->rules;
    if (policy_asks_for_time(policy))
        tzset(); /* here, since it reads files */
    if (!policy_asks_for_devices(policy))
        return;
    const struct lease_files *files = policy_lease_files(policy);
    struct error failures[MAX_LEASE_FILES] = {0};
    rules->directory = read_all(files, from_kernel, failures);

    size_t warnings = policy->warning_count, line = rules->leases_line;
    for (size_t i = 0; i < rules->mention_count && policy->warning_count <= MAX_WARNINGS; i++) {
        const struct mention *mention = &rules->mentions[i];
        (mention->condition == CONDITION_LAN ? check_lan : check_device)(policy, path, mention);
        if (!line && policy->warning_count > warnings && mention->condition == CONDITION_DEVICE)
            line = mention->line;
        warnings = policy->warning_count;
    }
    /* Most of the usual files are absent, and the others matter only if a name is missing. */
    for (size_t i = 0; line && files->paths[i]; i++) {
        if (*failures[i].text && !(files->are_usual && failures[i].system_error == ENOENT))
            policy_warn(policy, path, line, "leases are not read: %s", failures[i].text);
    }
}

struct directory *policy_swap_directory(struct policy *policy, struct directory *directory)
{
    struct directory *former = policy->rules->directory;
    policy->rules->directory = directory;
    return former;
}
