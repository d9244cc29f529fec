/* Unix sockets that only their owner, or its group, can use. */
#ifndef PPV_UNIX_SOCKET_H
#define PPV_UNIX_SOCKET_H

#include <sys/socket.h>
#include <sys/un.h>

#include "common/system/account.h"

bool unix_address(const char *path, struct sockaddr_un *address, struct error *error);

#define FOR_OWNER 0600
#define FOR_GROUP 0660

/* Beside a daemon's control socket PATH, PATH.status answers only `status`. */
#define STATUS_SOCKET_SUFFIX ".status"

/*
 * Returns a non-blocking socket of `type`, listening if it is a stream, or -1. It belongs to
 * `owner` unless that is NULL. It replaces a socket that a dead process left behind, and nothing
 * else.
 */
int unix_listen(const char *path, int type, mode_t mode, const struct account *owner,
                struct error *error);

#endif
