/* Telling systemd, or another service manager, how the daemon is doing. */
#ifndef PPV_SERVICE_MANAGER_H
#define PPV_SERVICE_MANAGER_H

#include "common/base/base.h"

/* `ppvctl run` gives its daemons an open socket, which no other process can reach. */
#define NOTIFY_FD_VARIABLE "PPV_NOTIFY_FD"

/* Sends a state of sd_notify(3), if there is a service manager. Never waits. */
void service_manager_notify(const char *state);
/* How often it wants "WATCHDOG=1"; 0 if not at all. */
int64_t service_manager_watchdog_period_ns(void);

#endif
