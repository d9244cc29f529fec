/*
 * The folder of the sockets and of what ppvctl remembers until the next boot: /run/ppv, or
 * $PPV_RUN_DIR. Network namespaces may share it. The first that claims it has the plain names, and
 * the files of each other begin with "netN:".
 */
#ifndef PPV_RUN_FOLDER_H
#define PPV_RUN_FOLDER_H

#include "ctl/cli/command_line.h"
#include "ctl/cli/text_buffer.h"

#define SOCKET_SUFFIX ".sock"
/* A claim lasts while there is one of these: an interface's record, or an instance's lock. */
#define RECORD_SUFFIX ".shape"
#define LOCK_SUFFIX   ".lock"
#define LOG_SUFFIX    ".shaper.log" /* of one that `ppvctl shape` runs without systemd */
/* Only the instances of `ppvctl shape` have their description in this folder. */
#define DESCRIPTION_SUFFIX ".conf"

const char *run_directory(void);
/* Of this namespace's file whose name is these two. */
struct short_text run_path(const char *name, const char *suffix);
/* The same for a file that needs no claim, since its name has the namespace's number. */
struct short_text namespace_path(const char *name, const char *extension);
/* The file's name, without this namespace's prefix. */
const char *run_name(const char *path);

/* Adds each name for which this namespace has a file with that suffix. */
void run_folder_names(const char *suffix, struct command_line *names);
/* Adds the paths of this namespace's control sockets, also of daemons that were started by hand. */
bool run_folder_sockets(struct command_line *paths, struct error *error);
/* Also if the listener hangs, or is in another namespace. */
bool socket_has_listener(const char *path);

/* Unless it is there. */
bool run_folder_make(struct error *error);
/*
 * Makes the folder, waits for at most `patience_ns` until no other ppvctl is
 * changing anything, and keeps those out until the release.
 */
bool run_folder_claim(int64_t patience_ns, struct error *error);
void run_folder_release(void);

/* For a daemon, which has another working directory. Links stay. NULL, or else to be freed. */
char *absolute_path(const char *path, struct error *error);

#endif
