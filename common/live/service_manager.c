#include "common/live/service_manager.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/system/unix_socket.h"

void service_manager_notify(const char *state)
{
    const char *channel = getenv(NOTIFY_FD_VARIABLE);
    if (channel)
        send((int)strtol(channel, NULL, 10), state, strlen(state), MSG_DONTWAIT | MSG_NOSIGNAL);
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

int64_t service_manager_watchdog_period_ns(void)
{
    const char *limit_us = getenv("WATCHDOG_USEC");
    long long us = limit_us ? strtoll(limit_us, NULL, 10) : 0;
    return MIN(MAX(us, 0), INT32_MAX) * NS_PER_US / 3;
}
