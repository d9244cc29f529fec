#include "common/system/account.h"

#include <cap-ng.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

bool account_find(const char *name, struct account *account, struct error *error)
{
    const struct passwd *entry = getpwnam(name);
    if (!entry)
        return error_usage(error, "there is no user '%.80s'; `adduser --system --group` makes one",
                           name);
    *account = (struct account){name, entry->pw_uid, entry->pw_gid};
    return true;
}

bool account_become(const struct account *account, bool keep_net_admin, struct error *error)
{
    capng_clear(CAPNG_SELECT_BOTH);
    if (keep_net_admin)
        capng_update(CAPNG_ADD, CAPNG_EFFECTIVE | CAPNG_PERMITTED, CAP_NET_ADMIN);
    int result = account->uid == geteuid() && geteuid() != 0
                     ? capng_apply(CAPNG_SELECT_CAPS)
                     : capng_change_id((int)account->uid, (int)account->gid,
                                       CAPNG_DROP_SUPP_GRP | CAPNG_CLEAR_BOUNDING);
    return (result == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0) ||
           error_failure(error, "cannot become '%.80s'", account->name);
}

bool process_has_net_admin(void)
{
    return capng_get_caps_process() == 0 && capng_have_capability(CAPNG_EFFECTIVE, CAP_NET_ADMIN);
}
