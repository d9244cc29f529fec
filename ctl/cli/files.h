/* The files that ppvctl writes. Their folder may belong to another user. */
#ifndef PPV_FILES_H
#define PPV_FILES_H

#include "common/text/error.h"

/* Whole or not at all, and never through a link. */
bool file_replace(const char *path, const char *text, struct error *error);
/* A file that is not there is no failure. */
bool file_remove(const char *path, struct error *error);
bool file_exists(const char *path);
/*
 * Like open(2), for a file that says what root is to do. It counts only if root wrote it, and is no
 * link. Returns -1 with an error that does not give the path.
 */
int file_open_own(const char *path, int flags, struct error *error);
/* What follows the last slash. */
const char *file_name(const char *path);

/* `name` is a path below /proc/sys/net. One that is missing is off. */
bool sysctl_is_on(const char *name);
bool sysctl_set(const char *name, bool on, struct error *error);

#endif
