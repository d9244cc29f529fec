/* Waits for sockets and for one alarm, and notes how late it woke. */
#ifndef PPV_TRAFFIC_LOOP_H
#define PPV_TRAFFIC_LOOP_H

#include <sys/epoll.h>

#include "common/base/base.h"

/* Part of whatever owns the descriptor. A handler may free any watch, its own too. */
struct watch {
    int fd;
    uint32_t events;
    void (*ready)(struct watch *watch);
};

struct loop {
    int epoll_fd;
    int timer_fd;
    int64_t origin_unix_ns; /* every other time counts from here */
    int64_t armed_ns;
    int64_t checked_ns; /* when it last looked at how late it is */
    int64_t worst_lateness_ns;
    bool has_ended;
};

/* For system calls that fail only if the machine lacks something: ends the program if so. */
int must(int result, const char *what);

void loop_open(struct loop *loop);
int64_t loop_now_ns(const struct loop *loop);
/* No events means no longer. Closing the descriptor also ends the watch. */
void loop_watch(struct loop *loop, struct watch *watch, uint32_t events);
/* Handles one event, or waits until `alarm_ns` at most. */
void loop_turn(struct loop *loop, int64_t alarm_ns);

#endif
