#include "testbed/traffic/loop.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>

#include "common/base/clock.h"
#include "common/text/error.h"

/* The loop wakes at least this often, so that it also notices a stall between two alarms. */
#define PULSE_NS (20 * NS_PER_MS)

int must(int result, const char *what)
{
    if (result < 0) {
        notice("%s: %s", what, strerror(errno));
        exit(EXIT_FAILURE);
    }
    return result;
}

/* The real-time clock, since the kernel stamps arrivals by it and the testbed counts by it. */
void loop_open(struct loop *loop)
{
    *loop = (struct loop){.epoll_fd = must(epoll_create1(0), "epoll"),
                          .timer_fd = must(timerfd_create(CLOCK_REALTIME, 0), "timer"),
                          .armed_ns = NEVER_NS};
    struct epoll_event event = {.events = EPOLLIN};
    must(epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, loop->timer_fd, &event), "epoll");
}

int64_t loop_now_ns(const struct loop *loop)
{
    return clock_ns(CLOCK_REALTIME) - loop->origin_unix_ns;
}

void loop_watch(struct loop *loop, struct watch *watch, uint32_t events)
{
    if (events == watch->events)
        return;
    int change = events ? EPOLL_CTL_MOD : EPOLL_CTL_DEL;
    struct epoll_event event = {.events = events, .data.ptr = watch};
    must(epoll_ctl(loop->epoll_fd, watch->events ? change : EPOLL_CTL_ADD, watch->fd, &event),
         "epoll");
    watch->events = events;
}

void loop_turn(struct loop *loop, int64_t alarm_ns)
{
    /* Not from now: the process may have stood still since the last turn. */
    int64_t wake_ns = MIN(alarm_ns, loop->checked_ns + PULSE_NS);
    if (wake_ns < loop->armed_ns) {
        struct itimerspec timer = {.it_value = ns_to_timespec(loop->origin_unix_ns + wake_ns)};
        must(timerfd_settime(loop->timer_fd, TFD_TIMER_ABSTIME, &timer, NULL), "timer");
        loop->armed_ns = wake_ns;
    }
    /* One event at a time: a batch could hold a watch that an earlier handler freed. */
    struct epoll_event event;
    if (epoll_wait(loop->epoll_fd, &event, 1, -1) == 1 && event.data.ptr) {
        struct watch *watch = event.data.ptr;
        watch->ready(watch);
    }
    loop->checked_ns = loop_now_ns(loop);
    int64_t lateness_ns = loop->checked_ns - loop->armed_ns;
    if (lateness_ns >= 0) {
        loop->worst_lateness_ns = MAX(loop->worst_lateness_ns, lateness_ns);
        loop->armed_ns = NEVER_NS;
    }
}
