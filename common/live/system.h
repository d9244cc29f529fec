/* A daemon's dealings with the system: privileges, and the service manager. */
#ifndef PPV_SYSTEM_H
#define PPV_SYSTEM_H

#include "common/text/error.h"

bool system_has_net_admin(void);
/* Becomes `user`, keeping only CAP_NET_ADMIN, which every verdict needs. Gives that user the
 * socket at `socket_path`, unless that is NULL. */
bool system_become(const char *user, const char *socket_path, struct error *error);

/* Tells the service manager, if there is one, a state of sd_notify(3). Never waits. */
void system_notify(const char *state);
/* How often the service manager wants "WATCHDOG=1"; 0 if not at all. */
int64_t system_watchdog_period_ns(void);

#endif
