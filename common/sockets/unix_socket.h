/* Unix sockets that only their owner can use. */
#ifndef PPV_UNIX_SOCKET_H
#define PPV_UNIX_SOCKET_H

#include <sys/socket.h>
#include <sys/un.h>

#include "common/text/error.h"

bool unix_address(const char *path, struct sockaddr_un *address, struct error *error);

/*
 * Returns a non-blocking socket of `type` with mode 0600, listening if it is a stream, or -1.
 * It replaces a socket that a dead process left behind, and nothing else.
 */
int unix_listen(const char *path, int type, struct error *error);

#endif
