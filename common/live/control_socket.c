#include "common/live/control_socket.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/daemon/requests.h"

#define MAX_REQUEST_BYTES 65536

struct client {
    enum {
        CLIENT_NONE,
        CLIENT_ASKING,
        CLIENT_WAITING,
        CLIENT_READING,
    } state;
    int fd;
    uint64_t ticket;
    char *text; /* the request, then the reply */
    size_t length, sent;
};

struct control {
    int fd;
    const char *path;
    control_handler *handler;
    void *context;
    uint64_t last_ticket;
    struct client clients[CONTROL_MAX_CLIENTS];
};

struct control *control_open(const char *path, mode_t mode, const struct account *owner,
                             control_handler *handler, void *context, struct error *error)
{
    int fd = unix_listen(path, SOCK_STREAM, mode, owner, error);
    if (fd < 0)
        return NULL;
    struct control *control = xcalloc(1, sizeof *control);
    *control = (struct control){.fd = fd, .path = path, .handler = handler, .context = context};
    return control;
}

static void disconnect(struct client *client)
{
    if (client->state == CLIENT_NONE)
        return;
    close(client->fd);
    free(client->text);
    *client = (struct client){0};
}

void control_close(struct control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < CONTROL_MAX_CLIENTS; i++)
        disconnect(&control->clients[i]);
    unlink(control->path);
    close(control->fd);
    free(control);
}

static void send_reply(struct client *client)
{
    ssize_t sent =
        send(client->fd, client->text + client->sent, client->length - client->sent, MSG_NOSIGNAL);
    client->sent += (size_t)MAX(sent, 0);
    if (client->sent == client->length || (sent < 0 && errno != EAGAIN))
        disconnect(client);
}

void control_reply(struct control *control, uint64_t ticket, json_t *reply)
{
    for (size_t i = 0; control && i < CONTROL_MAX_CLIENTS; i++) {
        struct client *client = &control->clients[i];
        if (client->state != CLIENT_WAITING || client->ticket != ticket)
            continue;
        free(client->text);
        client->text = record_format(reply);
        client->length = strlen(client->text) + 1;
        client->text[client->length - 1] = '\n';
        client->state = CLIENT_READING;
        send_reply(client);
    }
    json_decref(reply);
}

static void hand_over(struct control *control, struct client *client, size_t length)
{
    struct error error;
    json_error_t cause;
    client->state = CLIENT_WAITING;
    json_t *request = json_loadb(client->text, length, JSON_REJECT_DUPLICATES, &cause);
    if (request) {
        control->handler(control->context, request, client->ticket);
        json_decref(request);
        return;
    }
    if (length == MAX_REQUEST_BYTES)
        error_usage(&error, "the request is longer than the limit of %d bytes", MAX_REQUEST_BYTES);
    else
        error_usage(&error, "the request is not JSON: %s", cause.text);
    control_reply(control, client->ticket, error_reply(&error));
}

static void read_request(struct control *control, struct client *client)
{
    char *fresh = client->text + client->length;
    ssize_t count = recv(client->fd, fresh, MAX_REQUEST_BYTES - client->length, 0);
    if (count < 0 && errno == EAGAIN)
        return;
    if (count < 0 || (count == 0 && client->length == 0)) {
        disconnect(client);
        return;
    }
    client->length += (size_t)count;
    const char *line_end = memchr(fresh, '\n', (size_t)count);
    if (line_end)
        hand_over(control, client, (size_t)(line_end - client->text));
    else if (count == 0 || client->length == MAX_REQUEST_BYTES)
        hand_over(control, client, client->length);
}

/* With every place taken the oldest client goes, so dead ones cannot lock the owner out. */
static void accept_client(struct control *control)
{
    int fd = accept4(control->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    struct client *place = &control->clients[0];
    for (size_t i = 1; i < CONTROL_MAX_CLIENTS; i++) {
        if (control->clients[i].ticket < place->ticket)
            place = &control->clients[i];
    }
    disconnect(place);
    *place = (struct client){.state = CLIENT_ASKING,
                             .fd = fd,
                             .ticket = ++control->last_ticket,
                             .text = xreallocarray(NULL, MAX_REQUEST_BYTES, 1)};
}

size_t control_watch(const struct control *control, struct pollfd *fds)
{
    if (!control)
        return 0;
    size_t count = 0;
    fds[count++] = (struct pollfd){.fd = control->fd, .events = POLLIN};
    for (size_t i = 0; i < CONTROL_MAX_CLIENTS; i++) {
        const struct client *client = &control->clients[i];
        if (client->state == CLIENT_ASKING || client->state == CLIENT_READING)
            fds[count++] = (struct pollfd){
                .fd = client->fd, .events = client->state == CLIENT_ASKING ? POLLIN : POLLOUT};
    }
    return count;
}

void control_serve(struct control *control, const struct pollfd *fds, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        for (size_t j = 0; j < CONTROL_MAX_CLIENTS && fds[i].revents; j++) {
            struct client *client = &control->clients[j];
            if (client->fd == fds[i].fd && client->state == CLIENT_ASKING)
                read_request(control, client);
            else if (client->fd == fds[i].fd && client->state == CLIENT_READING)
                send_reply(client);
        }
    }
    if (count > 0 && fds[0].revents)
        accept_client(control);
}
