/* The user that a program becomes once it has opened what only root may. */
#ifndef PPV_ACCOUNT_H
#define PPV_ACCOUNT_H

#include <sys/types.h>

#include "common/text/error.h"

struct account {
    const char *name;
    uid_t uid;
    gid_t gid;
};

/* `name` must outlive the account. */
bool account_find(const char *name, struct account *account, struct error *error);

/* Gives up every privilege, or all but CAP_NET_ADMIN. To be called before any thread is started. */
bool account_become(const struct account *account, bool keep_net_admin, struct error *error);

bool process_has_net_admin(void);

#endif
