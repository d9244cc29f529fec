/*
 * Opening a file as root, in folders that the daemon's user can change. Whoever has taken over that
 * user could put a link there, and so have root write to any file at the next start.
 */
#ifndef PPV_GUARDED_OPEN_H
#define PPV_GUARDED_OPEN_H

#include "common/system/account.h"

/*
 * Like open(2) with O_CLOEXEC, but refuses a symbolic or hard link that `user` could have made.
 * `user` may be NULL. Returns -1 with an error that gives the cause, but not the path.
 */
int guarded_open(const char *path, int flags, const struct account *user, struct error *error);

#endif
