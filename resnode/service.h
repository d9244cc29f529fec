/* ppv-resnode as a program: its options, its commands and its feedback. */
#ifndef PPV_RESNODE_SERVICE_H
#define PPV_RESNODE_SERVICE_H

#include "common/daemon/program.h"
#include "resnode/node.h"
#include "resnode/publisher.h"
#include "resnode/wan.h"

struct node_service {
    struct node *node;
    struct publisher publisher;
    struct wan wan;
    int64_t publish_ns;
    const char *rewriting_obstacle;
    struct settings settings; /* the command line, as `set` has changed it */
};

extern const struct program resnode_program;

/* For the shaper. Starting connects no stages. */
bool node_settings_name_link(const struct settings *settings);
bool node_service_start(struct node_service *service, const struct settings *settings,
                        const struct environment *environment, struct error *error);
void node_service_stop(void *self);
command_function node_service_set, node_service_tell_feedback;
/* False in a mode that ignores values. */
bool node_service_measure(const struct node_service *service, const struct executor *executor,
                          struct feedback *feedback);

#endif
