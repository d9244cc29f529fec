#include "ctl/instance/upkeep.h"

#include "ctl/client/client.h"
#include "ctl/client/processes.h"
#include "ctl/firewall/audit.h"
#include "ctl/firewall/firewall.h"

/* One that has been replaced does not know its interface, and a link's rate may have moved. */
static bool daemons_are_suited(const char *name)
{
    struct daemon_list daemons = {0};
    bool suited = true;
    daemons_find(&(char *){(char *)name}, 1, &daemons, &(struct error){0});
    daemons_ask_status(&daemons);
    for (size_t i = 0; i < daemons.count; i++)
        suited = suited && !json_is_null(json_object_get(daemons.items[i].status, "attached")) &&
                 (!daemon_has_node(&daemons.items[i]) ||
                  audit_suits_rate(name, reply_number(daemons.items[i].status, "rate_bps")));
    daemons_free(&daemons);
    return suited;
}

static bool is_needed(const char *name, int lock)
{
    return lock_keeps_rules(lock) && !(firewall_stands(name) && daemons_are_suited(name));
}

/* It looks again once it has the folder: `shape` or `detach` may have been at work. */
int upkeep(struct description *description, const char *path, int lock)
{
    const char *name = description->name;
    struct error error;
    if (!is_needed(name, lock))
        return EXIT_SUCCESS;
    if (!run_folder_claim(NEVER_NS, &error))
        return error_report(&error);
    if (!is_needed(name, lock))
        return EXIT_SUCCESS;
    description_refresh(description, path);
    if (!description_attach(description, &error))
        return error_report(&error);
    notice("%s: attached", name);
    return firewall_stands(name) ? EXIT_SUCCESS : UPKEEP_IN_VAIN;
}
