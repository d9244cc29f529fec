/* The socket on which nodes' feedback comes in. */
#ifndef PPV_LISTENER_H
#define PPV_LISTENER_H

#include "common/feedback/endpoint.h"

struct listener;

extern const struct option_spec listener_options[];

struct listener *listener_create(const struct settings *settings, bool live, struct error *error);
void listener_destroy(struct listener *listener);

/* Gives -1 if there is no --feedback. */
bool listener_connect(struct listener *listener, const struct account *user, int *fd,
                      struct error *error);
/* Takes the next message that is waiting; false if there is none. `*feedback` is as message_read
 * leaves it. */
bool listener_receive(struct listener *listener, int64_t now_ns, enum message_outcome *outcome,
                      struct feedback *feedback);

#endif
