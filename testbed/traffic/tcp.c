#include "testbed/traffic/tcp.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* TCP's timestamp option, which the MSS includes. */
#define OPTION_BYTES 12
/* What the kernel may hold unsent, and so still sends when a stream is switched off. */
#define UNSENT_BYTES 32768
#define BLOCK_BYTES  65536

/* Both ends are this process, so byte order is no issue. */
struct request {
    int64_t bytes;
    bool is_last;
    char padding[REQUEST_BYTES - sizeof(int64_t) - sizeof(bool)];
};

/* Either end of a connection. */
struct peer {
    struct watch watch;
    struct peer *next, **place; /* in its list: `*place` points to it */
    struct request request;
    size_t request_done; /* bytes of it sent, or received */
    int64_t bytes_left;  /* to receive, or to send */
};

struct client {
    struct peer peer;
    size_t tag;
};

struct peers {
    struct peer *first;
};

static struct {
    struct flow *flow;
    struct loop *loop;
    fetch_handler *on_fetched;
    struct watch listener;
    struct peers clients, servers;
    bool is_unlimited;
} tcp;

static char block[BLOCK_BYTES];

static void peer_open(struct peer *peer, struct peers *list, int fd, void (*ready)(struct watch *))
{
    peer->watch = (struct watch){.fd = fd, .ready = ready};
    peer->next = list->first;
    peer->place = &list->first;
    if (peer->next)
        peer->next->place = &peer->next;
    list->first = peer;
}

static void peer_close(struct peer *peer)
{
    *peer->place = peer->next;
    if (peer->next)
        peer->next->place = peer->place;
    close(peer->watch.fd);
    free(peer);
}

static bool has_ended(ssize_t result)
{
    return result == 0 || (result < 0 && errno != EAGAIN);
}

static void server_watch(struct peer *server)
{
    loop_watch(tcp.loop, &server->watch, server->bytes_left ? EPOLLOUT : EPOLLIN);
}

/* These two return whether the connection goes on. */
static bool server_read(struct peer *server)
{
    ssize_t got = recv(server->watch.fd, (char *)&server->request + server->request_done,
                       sizeof server->request - server->request_done, 0);
    server->request_done += MAX(got, 0);
    if (server->request_done == sizeof server->request) {
        server->request_done = 0;
        server->bytes_left = server->request.bytes;
    }
    return !has_ended(got);
}

/* The server closes first, so that TIME_WAIT uses up none of the client's ports. */
static bool server_write(struct peer *server)
{
    /* Whole packets, or each block would end in a short one. */
    int64_t most = BLOCK_BYTES - BLOCK_BYTES % tcp.flow->payload_bytes;
    ssize_t sent = send(server->watch.fd, block, MIN(server->bytes_left, most), MSG_NOSIGNAL);
    if (server->bytes_left != TCP_UNLIMITED)
        server->bytes_left -= MAX(sent, 0);
    return !has_ended(sent) && (server->bytes_left || !server->request.is_last);
}

static void on_server(struct watch *watch)
{
    struct peer *server = CONTAINER_OF(watch, struct peer, watch);
    if (server->bytes_left ? server_write(server) : server_read(server))
        server_watch(server);
    else
        peer_close(server);
}

static void on_listener(struct watch *watch)
{
    int fd = accept4(watch->fd, NULL, NULL, SOCK_NONBLOCK);
    if (fd < 0 && (errno == EAGAIN || errno == ECONNABORTED))
        return;
    struct peer *server = xcalloc(1, sizeof *server);
    peer_open(server, &tcp.servers, must(fd, "accept"), on_server);
    server->bytes_left = tcp.is_unlimited ? TCP_UNLIMITED : 0;
    server_watch(server);
}

static void configure(int fd)
{
    const char *name = tcp.flow->congestion_control;
    must(setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, name, strlen(name)), name);
    set_option(fd, IPPROTO_TCP, TCP_MAXSEG, tcp.flow->payload_bytes + OPTION_BYTES);
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    if (tcp.flow->has_tcp_pacing) /* any limit turns it on */
        set_option(fd, SOL_SOCKET, SO_MAX_PACING_RATE, INT32_MAX);
}

void tcp_listen(struct flow *flow, fetch_handler *on_fetched)
{
    tcp.flow = flow;
    tcp.loop = &ends_of(flow)->loop;
    tcp.on_fetched = on_fetched;
    tcp.listener = (struct watch){end_socket(&ends_of(flow)->source, SOCK_STREAM), 0, on_listener};
    configure(tcp.listener.fd);
    if (!on_fetched)
        set_option(tcp.listener.fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES);
    must(listen(tcp.listener.fd, SOMAXCONN), "listen");
    loop_watch(tcp.loop, &tcp.listener, EPOLLIN);
}

static bool client_write(struct peer *peer)
{
    ssize_t sent = send(peer->watch.fd, (char *)&peer->request + peer->request_done,
                        sizeof peer->request - peer->request_done, MSG_NOSIGNAL);
    peer->request_done += MAX(sent, 0);
    if (peer->request_done == sizeof peer->request)
        loop_watch(tcp.loop, &peer->watch, EPOLLIN);
    return !has_ended(sent);
}

static void client_finish(struct client *client)
{
    size_t tag = client->tag;
    if (client->peer.request.is_last) {
        peer_close(&client->peer);
        client = NULL;
    }
    tcp.on_fetched(tcp.flow, client, tag);
}

/* A connection that TCP gives up falls silent, and its fetch stays unfinished. */
static void on_client(struct watch *watch)
{
    struct client *client = CONTAINER_OF(watch, struct client, peer.watch);
    if (watch->events == EPOLLOUT) {
        if (!client_write(&client->peer))
            loop_watch(tcp.loop, watch, 0);
        return;
    }
    /* MSG_TRUNC discards the bytes without copying them. */
    ssize_t got = recv(watch->fd, block, sizeof block, MSG_TRUNC);
    if (has_ended(got))
        loop_watch(tcp.loop, watch, 0);
    else if (got > 0 && (client->peer.bytes_left -= got) == 0)
        client_finish(client);
}

struct client *tcp_connect(struct flow *flow, size_t tag)
{
    const struct ip_port *server = &ends_of(flow)->source.address;
    int fd = end_socket(&ends_of(flow)->destination, SOCK_STREAM);
    configure(fd);
    if (connect(fd, &server->address.any, server->length) < 0 && errno != EINPROGRESS)
        must(-1, "connect");
    struct client *client = xcalloc(1, sizeof *client);
    client->tag = tag;
    peer_open(&client->peer, &tcp.clients, fd, on_client);
    loop_watch(tcp.loop, &client->peer.watch, EPOLLIN);
    return client;
}

void tcp_fetch(struct client *client, int64_t bytes, bool is_last)
{
    client->peer.request = (struct request){.bytes = bytes, .is_last = is_last};
    client->peer.request_done = 0;
    client->peer.bytes_left = bytes;
    loop_watch(tcp.loop, &client->peer.watch, EPOLLOUT);
}

void tcp_push(struct flow *flow, int64_t bytes)
{
    (void)flow;
    tcp.is_unlimited = bytes == TCP_UNLIMITED;
    for (struct peer *server = tcp.servers.first; server; server = server->next) {
        server->bytes_left += MIN(bytes, TCP_UNLIMITED - server->bytes_left);
        server_watch(server);
    }
}

void tcp_withdraw(struct flow *flow)
{
    (void)flow;
    tcp.is_unlimited = false;
    for (struct peer *server = tcp.servers.first; server; server = server->next) {
        server->bytes_left = 0;
        server_watch(server);
    }
}

static void reset_all(struct peers *list)
{
    const struct linger at_once = {.l_onoff = 1};
    for (struct peer *peer = list->first, *next; peer; peer = next) {
        next = peer->next;
        setsockopt(peer->watch.fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
        peer_close(peer);
    }
}

void tcp_abort(struct flow *flow)
{
    (void)flow;
    close(tcp.listener.fd);
    reset_all(&tcp.servers);
    reset_all(&tcp.clients);
}
