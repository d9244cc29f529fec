/*
 * Finds daemons by what the operator calls them. The two daemons of an instance NAME have their
 * control sockets at /run/ppv/NAME.marker.sock and /run/ppv/NAME.resnode.sock; $PPV_RUN_DIR names
 * another folder.
 */
#ifndef PPV_DAEMONS_H
#define PPV_DAEMONS_H

#include <jansson.h>

#include "common/text/error.h"

#define DAEMON_HELP                                                                                \
    "A DAEMON is an instance's name (both of its daemons), NAME.marker, NAME.resnode, or the\n"    \
    "path of a control socket. Names are looked up in /run/ppv, or in $PPV_RUN_DIR.\n"

struct daemon_contact {
    char *name; /* "upload.marker"; printable */
    char *socket_path;
    json_t *status;       /* after daemons_ask_status; NULL if it did not answer, */
    struct error failure; /* and then this says why */
};

struct daemon_list {
    struct daemon_contact *items;
    size_t count;
};

/*
 * Adds the daemons that `words` name to the list, each once. Without words it adds all in
 * the folder, which may be none. The list is to be freed even after a failure.
 */
bool daemons_find(char *const *words, size_t word_count, struct daemon_list *list,
                  struct error *error);
/* The same, but finding none is an error. */
bool daemons_require(char *const *words, size_t word_count, struct daemon_list *list,
                     struct error *error);
void daemons_ask_status(struct daemon_list *list);
/* If not, `error` is the last one's failure, and those of the others have been printed. */
bool daemons_all_answered(const struct daemon_list *list, struct error *error);
void daemons_free(struct daemon_list *list);

/* By its status. */
bool daemon_is_marker(const struct daemon_contact *daemon);

#endif
