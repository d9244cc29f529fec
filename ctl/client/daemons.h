/*
 * Finds daemons by what the operator calls them. The two daemons of an instance NAME have their
 * control sockets at /run/ppv/NAME.marker.sock and /run/ppv/NAME.resnode.sock, and a shaper has
 * /run/ppv/NAME.shaper.sock. A name finds only daemons of this network namespace.
 */
#ifndef PPV_DAEMONS_H
#define PPV_DAEMONS_H

#include <jansson.h>

#include "common/daemon/queue_range.h"
#include "ctl/client/run_folder.h"

#define DAEMON_HELP                                                                                \
    "A DAEMON is an instance's name (all its daemons), NAME.marker, NAME.resnode, NAME.shaper,\n"  \
    "an interface that 'ppvctl shape' was given, or the path of a control socket. Names are\n"     \
    "looked up in /run/ppv, or in $PPV_RUN_DIR.\n"

/* The instances of `ppvctl shape` are named after their interface, with one of these. */
#define UP_SUFFIX   "-up"
#define DOWN_SUFFIX "-down"

enum role {
    ROLE_MARKER,
    ROLE_RESNODE,
    ROLE_SHAPER,
    ROLES,
};

/* As in the names of the programs and of their sockets. */
extern const char *const role_names[ROLES];

struct daemon_contact {
    char *name; /* "upload.marker"; printable */
    char *socket_path;
    json_t *status;       /* after daemons_ask_status; NULL if it did not answer, */
    struct error failure; /* and then this says why */
    /* After daemons_ask_with_markers, for a node: its marker's status, or NULL. */
    json_t *marker_status;
    bool is_sibling; /* they are of one instance, and not just named together */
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
/* The same, and asks for each node's marker even if that is not in the list. */
void daemons_ask_with_markers(struct daemon_list *list);
/* If not, `error` is the last one's failure, and those of the others have been printed. */
bool daemons_all_answered(const struct daemon_list *list, struct error *error);
void daemons_free(struct daemon_list *list);

/*
 * Tells the daemons of an instance, or all for NULL, which packets their rules now take; without
 * "in" and "out", none. One that does not answer is no failure. Takes the request over.
 */
void daemons_tell_attachment(const char *instance, json_t *request);

/* By its status. A shaper has both. */
bool daemon_has_marker(const struct daemon_contact *daemon);
bool daemon_has_node(const struct daemon_contact *daemon);

/* False if the status, which may be NULL, names none. */
bool status_queues(const json_t *status, struct queue_range *queues);

struct short_text daemon_socket(const char *instance, enum role role);
struct short_text shaper_socket(const char *instance);
bool instance_has_shaper(const char *instance);
bool instance_has_daemon(const char *instance);
/* An interface's name as it stands in an instance's: what that cannot hold becomes '_'. */
struct short_text stem_of(const char *interface);

#endif
