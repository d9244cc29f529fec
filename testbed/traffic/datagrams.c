/* UDP by a timetable. A timed packet carries the index of its row, and so does its answer. */
#include <string.h>

#include "testbed/traffic/app.h"
#include "testbed/traffic/periods.h"

#define MAX_PAYLOAD_BYTES 1500
#define BUFFER_BYTES      (4 << 20)

enum column {
    ARRIVED = 1,
    ANSWERED = 2,
};

static struct {
    struct flow *flow;
    struct periods periods;
    struct watch sender, receiver;
    int is_timed;
    int answer_bytes;
} udp;

static void send_index(int fd, uint64_t index, int bytes)
{
    static char payload[MAX_PAYLOAD_BYTES];
    memcpy(payload, &index, sizeof index);
    must((int)send(fd, payload, MIN((size_t)bytes, sizeof payload), 0), "send");
}

/* The kernel's stamp leaves out the time that this process took to wake. */
static void on_packet(struct watch *watch)
{
    uint64_t index;
    union {
        struct cmsghdr aligned;
        char bytes[CMSG_SPACE(sizeof(struct timespec))];
    } control;
    struct msghdr message = {.msg_iov = &(struct iovec){&index, sizeof index},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    if (recvmsg(watch->fd, &message, 0) != sizeof index || index >= udp.flow->row_count ||
        message.msg_controllen == 0)
        return;
    struct timespec stamp;
    memcpy(&stamp, control.bytes + CMSG_LEN(0), sizeof stamp);
    udp.flow->rows[index][ARRIVED] =
        stamp.tv_sec * NS_PER_S + stamp.tv_nsec - udp.flow->loop.origin_unix_ns;
    if (udp.answer_bytes)
        send_index(watch->fd, index, udp.answer_bytes);
}

/* Here the kernel's stamp is of no use: it is from before the delay line. */
static void on_answer(struct watch *watch)
{
    uint64_t index;
    if (recv(watch->fd, &index, sizeof index, 0) == sizeof index && index < udp.flow->row_count)
        udp.flow->rows[index][ANSWERED] = loop_now_ns(&udp.flow->loop);
}

static int open_socket(const struct end *own, const struct end *other)
{
    int fd = end_socket(own, SOCK_DGRAM), bytes = BUFFER_BYTES;
    must(connect(fd, &other->address.address.any, other->address.length), "connect");
    /* Only root may; for others the usual sizes must do. */
    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof bytes);
    if (udp.is_timed)
        setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes);
    return fd;
}

static void datagrams_open(struct flow *flow, json_t *script)
{
    int tos;
    script_unpack(script, "{s:b, s:i, s:i}", "timed", &udp.is_timed, "answer_bytes",
                  &udp.answer_bytes, "tos", &tos);
    udp.flow = flow;
    periods_open(&udp.periods, script);
    flow->alarm_ns = udp.periods.tick_ns;
    udp.sender = (struct watch){open_socket(&flow->source, &flow->destination), 0, on_answer};
    udp.receiver = (struct watch){open_socket(&flow->destination, &flow->source), 0, on_packet};
    if (flow->source.address.address.any.sa_family == AF_INET6)
        set_option(udp.sender.fd, IPPROTO_IPV6, IPV6_TCLASS, tos);
    else
        set_option(udp.sender.fd, IPPROTO_IP, IP_TOS, tos);
    /* Other packets are never read: the firewall has counted them by then. */
    if (udp.is_timed) {
        set_option(udp.receiver.fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
        loop_watch(&flow->loop, &udp.sender, EPOLLIN);
        loop_watch(&flow->loop, &udp.receiver, EPOLLIN);
    }
}

static void datagrams_wake(struct flow *flow)
{
    for (int i = 0; i < udp.periods.packets; i++)
        send_index(udp.sender.fd, udp.is_timed ? flow_add_row(flow, NOT_YET) : 0,
                   flow->payload_bytes);
    periods_advance(&udp.periods);
    flow->alarm_ns = udp.periods.tick_ns;
}

const struct app datagrams_app = {"datagrams", datagrams_open, datagrams_wake, NULL};
