#include "testbed/traffic/udp.h"

#include <string.h>

#define MAX_PAYLOAD_BYTES 1500
#define BUFFER_BYTES      (4 << 20)

static struct {
    struct flow *flow;
    struct watch sender, receiver;
    struct datagram_settings settings;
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
    udp.flow->rows[index][DATAGRAM_ARRIVED] =
        stamp.tv_sec * NS_PER_S + stamp.tv_nsec - ends_of(udp.flow)->loop.origin_unix_ns;
    if (udp.settings.answer_bytes)
        send_index(watch->fd, index, udp.settings.answer_bytes);
}

/* Here the kernel's stamp is of no use: it is from before the emulated line. */
static void on_answer(struct watch *watch)
{
    uint64_t index;
    if (recv(watch->fd, &index, sizeof index, 0) == sizeof index && index < udp.flow->row_count)
        udp.flow->rows[index][DATAGRAM_ANSWERED] = flow_now_ns(udp.flow);
}

static int open_socket(const struct end *own, const struct end *other)
{
    int fd = end_socket(own, SOCK_DGRAM), bytes = BUFFER_BYTES;
    must(connect(fd, &other->address.address.any, other->address.length), "connect");
    /* Only root may; for others the usual sizes must do. */
    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof bytes);
    if (udp.settings.is_timed)
        setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes);
    return fd;
}

void udp_open(struct flow *flow, const struct datagram_settings *settings)
{
    struct ends *ends = ends_of(flow);
    udp.flow = flow;
    udp.settings = *settings;
    udp.sender = (struct watch){open_socket(&ends->source, &ends->destination), 0, on_answer};
    udp.receiver = (struct watch){open_socket(&ends->destination, &ends->source), 0, on_packet};
    if (ends->source.address.address.any.sa_family == AF_INET6)
        set_option(udp.sender.fd, IPPROTO_IPV6, IPV6_TCLASS, settings->tos);
    else
        set_option(udp.sender.fd, IPPROTO_IP, IP_TOS, settings->tos);
    /* Other packets are never read: the firewall has counted them by then. */
    if (udp.settings.is_timed) {
        set_option(udp.receiver.fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
        loop_watch(&ends->loop, &udp.sender, EPOLLIN);
        loop_watch(&ends->loop, &udp.receiver, EPOLLIN);
    }
}

void udp_send(struct flow *flow, uint64_t row)
{
    send_index(udp.sender.fd, row, flow->payload_bytes);
}
