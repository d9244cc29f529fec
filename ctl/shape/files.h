/* The files that `ppvctl shape` keeps. The run folder may belong to the shapers' user. */
#ifndef PPV_SHAPE_FILES_H
#define PPV_SHAPE_FILES_H

#include "common/system/account.h"

/* Whole or not at all, and never through a link. */
bool file_replace(const char *path, const char *text, struct error *error);
/* A file that is not there is no failure. */
bool file_remove(const char *path, struct error *error);
bool file_exists(const char *path);

/*
 * Makes the run folder if it is missing, for `owner` unless that is NULL. Then waits until no other
 * ppvctl holds it, and holds it until this one ends.
 */
bool run_directory_claim(const struct account *owner, struct error *error);

#endif
