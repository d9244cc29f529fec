/*
 * The control socket: a client sends one line of JSON, gets one back, and is disconnected.
 * Nothing here ever waits, so no client can hold up another.
 */
#ifndef PPV_CONTROL_SOCKET_H
#define PPV_CONTROL_SOCKET_H

#include <jansson.h>
#include <poll.h>

#include "common/system/unix_socket.h"

#define CONTROL_MAX_CLIENTS 16
#define CONTROL_MAX_FDS     (CONTROL_MAX_CLIENTS + 1)

/* Takes a request, which it does not own. `ticket` (never 0) is for the reply, now or later. */
typedef void control_handler(void *context, json_t *request, uint64_t ticket);

struct control;

/* `path` must outlive it. `mode` and `owner` are as for unix_listen. */
struct control *control_open(const char *path, mode_t mode, const struct account *owner,
                             control_handler *handler, void *context, struct error *error);

/* These take NULL too, for a daemon without that socket. */
void control_close(struct control *control);

/* Fills in what to poll for and returns how many; control_serve then takes the same array. */
size_t control_watch(const struct control *control, struct pollfd *fds);
void control_serve(struct control *control, const struct pollfd *fds, size_t count);

/* Takes over `reply`. A client that has gone is no error. */
void control_reply(struct control *control, uint64_t ticket, json_t *reply);

#endif
