#include "marker/devices/watcher.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/clock.h"

#define LEASES_PERIOD_MS 250
/* However much keeps changing, it takes at most a twentieth of a processor. */
#define REST_PER_WORK 20

struct watcher {
    const struct lease_files *files;
    struct mnl_socket *changes;
    int stop_fd;
    pthread_t thread;
    struct directory *_Atomic newest;
};

/* Only that there was news matters. So an overflow, which loses some, is news as well. */
static bool has_news(const struct watcher *watcher)
{
    bool news = false;
    while (recv(mnl_socket_get_fd(watcher->changes), NULL, 0, MSG_DONTWAIT) >= 0 ||
           errno == ENOBUFS)
        news = true;
    return news;
}

static void *run(void *argument)
{
    struct watcher *watcher = argument;
    struct pollfd fds[] = {{watcher->stop_fd, POLLIN},
                           {mnl_socket_get_fd(watcher->changes), POLLIN}};
    uint64_t stamp = 0;
    for (bool is_first = true; !fds[0].revents; is_first = false) {
        int64_t began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
        uint64_t former_stamp = stamp;
        stamp = lease_files_stamp(watcher->files);
        if (has_news(watcher) || stamp != former_stamp || is_first)
            directory_destroy(
                atomic_exchange(&watcher->newest, directory_read(watcher->files, true)));
        int64_t worked_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns;
        struct timespec rest = ns_to_timespec(REST_PER_WORK * worked_ns);
        ppoll(fds, 1, &rest, NULL);
        poll(fds, COUNT_OF(fds), LEASES_PERIOD_MS);
    }
    return NULL;
}

static void destroy(struct watcher *watcher)
{
    if (watcher->changes)
        mnl_socket_close(watcher->changes);
    close(watcher->stop_fd);
    directory_destroy(watcher->newest);
    free(watcher);
}

struct watcher *watcher_start(const struct lease_files *files, struct error *error)
{
    struct watcher *watcher = xcalloc(1, sizeof *watcher);
    watcher->files = files;
    watcher->stop_fd = eventfd(0, EFD_CLOEXEC);
    watcher->changes = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    unsigned groups = RTMGRP_LINK | RTMGRP_NEIGH | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE;
    if (watcher->stop_fd >= 0 && watcher->changes &&
        mnl_socket_bind(watcher->changes, groups, MNL_SOCKET_AUTOPID) == 0 &&
        (errno = pthread_create(&watcher->thread, NULL, run, watcher)) == 0)
        return watcher;
    error_errno(error, "cannot follow the devices as they come and go");
    destroy(watcher);
    return NULL;
}

void watcher_stop(struct watcher *watcher)
{
    if (!watcher)
        return;
    eventfd_write(watcher->stop_fd, 1);
    pthread_join(watcher->thread, NULL);
    destroy(watcher);
}

struct directory *watcher_take(struct watcher *watcher)
{
    return atomic_exchange(&watcher->newest, NULL);
}
