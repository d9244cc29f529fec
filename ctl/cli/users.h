/* The users that daemons become. */
#ifndef PPV_USERS_H
#define PPV_USERS_H

#include "common/system/account.h"

/* The one that installing makes. */
#define OUR_USER "ppv"

/* False also for one that this user namespace lacks. */
bool user_find(const char *name, struct account *account);
/* Ours, or else the one that every machine has. NULL if a daemon has to stay root. */
const char *default_user(void);

#endif
