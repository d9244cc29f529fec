/* The hosts share the processors with what is measured, so they do as little as they can. */
#include "tests/bench/load.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <poll.h>
#include <sched.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/random.h"
#include "tests/bench/support.h"

#define FIRST_ADDRESS       0x0a000202
#define FIRST_SUBSCRIBER    0x64400000
#define SUBSCRIBER_SEGMENTS 4 /* few, so that a subscriber's state is seldom in the cache */
#define FIRST_PORT          5001
#define UDP_HEADERS_BYTES   28
#define MAX_UDP_SEGMENTS    64
#define MAX_UDP_SEND_BYTES  60000
#define PATIENCE_S          10
#define POLL_MS             20

static char zeros[128 * 1024];

void enter_namespace(const char *path)
{
    int fd = (int)must(open(path, O_RDONLY), path);
    must(setns(fd, CLONE_NEWNET), path);
    close(fd);
}

static int open_socket(const char *host, int type, int buffer_bytes)
{
    enter_namespace(host);
    int fd = (int)must(socket(AF_INET, type, 0), "cannot make a socket");
    set_socket_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (type != SOCK_STREAM)
        return fd;
    set_socket_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, buffer_bytes);
    set_socket_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, buffer_bytes);
    must(setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, "cubic", sizeof "cubic"), "cannot use CUBIC");
    struct timeval patience = {PATIENCE_S};
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    /* Closing resets the connection, so that no unsent data spills into the next measurement. */
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
    return fd;
}

void open_flow(const struct load_config *config, int type, int flow, int *sender, int *receiver)
{
    struct sockaddr_in address = {AF_INET, htons(FIRST_PORT + flow), {htonl(FIRST_ADDRESS + flow)}};
    *sender = open_socket(config->source, type, (int)config->buffer_bytes);
    *receiver = open_socket(config->sink, type, (int)config->buffer_bytes);
    must(bind(*receiver, (struct sockaddr *)&address, sizeof address), "cannot bind");
    if (type == SOCK_STREAM)
        must(listen(*receiver, 1), "cannot listen");
    must(connect(*sender, (struct sockaddr *)&address, sizeof address), "cannot connect");
    if (type != SOCK_STREAM)
        return;
    int listener = *receiver;
    *receiver = (int)must(accept(listener, NULL, NULL), "cannot accept");
    close(listener);
}

/* A limited sender sends a millisecond's worth at a time. */
static size_t burst_bytes(const struct load *load, size_t least, size_t most)
{
    double rate_bps = load->config.rate_bps;
    return rate_bps > 0 ? MIN(MAX((size_t)(rate_bps / 8000), least), most) : most;
}

/* After a stall, makes up for POLL_MS at most. */
static void pace(const struct load *load, int64_t *due_ns, size_t bytes)
{
    if (load->config.rate_bps == 0)
        return;
    *due_ns = MAX(*due_ns, clock_ns(CLOCK_MONOTONIC) - POLL_MS * NS_PER_MS) +
              (int64_t)(8e9 * (double)bytes / load->config.rate_bps);
    sleep_until(*due_ns);
}

/* One call hands the kernel many packets. Nobody reads them: the receiver's interface counts. */
static void *send_udp(void *argument)
{
    struct load *load = argument;
    size_t packet_bytes = load->config.packet_bytes;
    size_t payload_bytes = packet_bytes - UDP_HEADERS_BYTES;
    size_t count =
        MIN(burst_bytes(load, packet_bytes, MAX_UDP_SEND_BYTES) / packet_bytes, MAX_UDP_SEGMENTS);
    uint64_t subscribers = load->config.subscribers;
    count = subscribers ? MIN(count, SUBSCRIBER_SEGMENTS) : count;
    for (size_t i = 0; i < LOAD_FLOWS; i++) {
        set_socket_option(load->senders[i], IPPROTO_UDP, UDP_SEGMENT, (int)payload_bytes);
        set_socket_option(load->receivers[i], SOL_SOCKET, SO_RCVBUF, 0);
    }
    int64_t due_ns = clock_ns(CLOCK_MONOTONIC);
    for (size_t i = 0; !load->stopping; i++) {
        uint32_t subscriber = subscribers ? (uint32_t)(mix64(i) % subscribers) : 0;
        struct sockaddr_in to = {
            AF_INET, htons(FIRST_PORT), {htonl(FIRST_SUBSCRIBER + subscriber)}};
        must(sendto(load->senders[(subscribers ? subscriber : i) % LOAD_FLOWS], zeros,
                    count * payload_bytes, 0, subscribers ? (struct sockaddr *)&to : NULL,
                    subscribers ? sizeof to : 0),
             "cannot send");
        load->udp_packets_sent += (int64_t)count;
        pace(load, &due_ns, count * packet_bytes);
    }
    return NULL;
}

static void await_any(const int *sockets, short events, struct pollfd *fds)
{
    for (size_t i = 0; i < LOAD_FLOWS; i++)
        fds[i] = (struct pollfd){sockets[i], events};
    poll(fds, LOAD_FLOWS, POLL_MS);
}

static long bytes_moved(long result)
{
    return result < 0 && errno == EAGAIN ? 0 : must(result, "a connection broke");
}

static void *send_tcp(void *argument)
{
    struct load *load = argument;
    size_t bytes = burst_bytes(load, 1, sizeof zeros);
    int64_t due_ns = clock_ns(CLOCK_MONOTONIC);
    struct pollfd fds[LOAD_FLOWS];
    while (!load->stopping) {
        await_any(load->senders, POLLOUT, fds);
        for (size_t i = 0; i < LOAD_FLOWS; i++) {
            if (fds[i].revents)
                pace(load, &due_ns,
                     bytes_moved(send(fds[i].fd, zeros, bytes, MSG_DONTWAIT | MSG_NOSIGNAL)));
        }
    }
    return NULL;
}

/* With MSG_TRUNC, TCP discards the data instead of copying it. */
static void *receive_tcp(void *argument)
{
    struct load *load = argument;
    static char untouched[1 << 20];
    struct pollfd fds[LOAD_FLOWS];
    while (!load->stopping) {
        await_any(load->receivers, POLLIN, fds);
        for (size_t i = 0; i < LOAD_FLOWS; i++) {
            if (fds[i].revents)
                load->tcp_bytes_received[i] += bytes_moved(
                    recv(fds[i].fd, untouched, sizeof untouched, MSG_DONTWAIT | MSG_TRUNC));
        }
    }
    return NULL;
}

static void start_thread(pthread_t *thread, void *(*run)(void *), struct load *load)
{
    errno = pthread_create(thread, NULL, run, load);
    must(-errno, "cannot start a thread");
}

void load_start(struct load *load)
{
    if (load->config.kind == LOAD_NONE)
        return;
    bool tcp = load->config.kind == LOAD_TCP;
    for (int i = 0; i < LOAD_FLOWS; i++)
        open_flow(&load->config, tcp ? SOCK_STREAM : SOCK_DGRAM, i, &load->senders[i],
                  &load->receivers[i]);
    start_thread(&load->sending, tcp ? send_tcp : send_udp, load);
    if (tcp)
        start_thread(&load->receiving, receive_tcp, load);
}

void load_stop(struct load *load)
{
    if (load->config.kind == LOAD_NONE)
        return;
    load->stopping = true;
    pthread_join(load->sending, NULL);
    if (load->config.kind == LOAD_TCP)
        pthread_join(load->receiving, NULL);
    for (size_t i = 0; i < LOAD_FLOWS; i++) {
        close(load->senders[i]);
        close(load->receivers[i]);
    }
}
