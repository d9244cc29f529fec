/* The files that ppvctl writes. Their folder may belong to another user. */
#ifndef PPV_FILES_H
#define PPV_FILES_H

#include "common/text/error.h"

/* Whole or not at all, and never through a link. */
bool file_replace(const char *path, const char *text, struct error *error);
/* A file that is not there is no failure. */
bool file_remove(const char *path, struct error *error);
bool file_exists(const char *path);

#endif
