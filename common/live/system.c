#include "common/live/system.h"

#include <cap-ng.h>
#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/sockets/unix_socket.h"

bool system_has_net_admin(void)
{
    return capng_get_caps_process() == 0 && capng_have_capability(CAPNG_EFFECTIVE, CAP_NET_ADMIN);
}

bool system_become(const char *user, const char *socket_path, struct error *error)
{
    const struct passwd *account = getpwnam(user);
    if (!account)
        return error_usage(
            error, "--user: there is no user '%.80s'; `adduser --system --group` makes one", user);
    if (socket_path && lchown(socket_path, account->pw_uid, account->pw_gid) != 0)
        return error_failure(error, "--user: cannot give %s to '%.80s': %s; start as root",
                             socket_path, user, strerror(errno));
    capng_clear(CAPNG_SELECT_BOTH);
    capng_update(CAPNG_ADD, CAPNG_EFFECTIVE | CAPNG_PERMITTED, CAP_NET_ADMIN);
    int result = account->pw_uid == geteuid() && geteuid() != 0
                     ? capng_apply(CAPNG_SELECT_CAPS)
                     : capng_change_id((int)account->pw_uid, (int)account->pw_gid,
                                       CAPNG_DROP_SUPP_GRP | CAPNG_CLEAR_BOUNDING);
    if (result != 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return error_failure(error, "--user: cannot become '%.80s'; start as root", user);
    return true;
}

void system_notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address;
    struct error ignored;
    if (!path || !unix_address(path, &address, &ignored))
        return;
    socklen_t length = (socklen_t)SUN_LEN(&address);
    if (path[0] == '@') /* the abstract namespace */
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    sendto(fd, state, strlen(state), MSG_DONTWAIT, (const struct sockaddr *)&address, length);
    close(fd);
}

int64_t system_watchdog_period_ns(void)
{
    const char *limit_us = getenv("WATCHDOG_USEC");
    long long us = limit_us ? strtoll(limit_us, NULL, 10) : 0;
    return MIN(MAX(us, 0), INT32_MAX) * NS_PER_US / 3;
}
