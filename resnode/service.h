/* ppv-resnode as a program: its options, its commands and its feedback. */
#ifndef PPV_RESNODE_SERVICE_H
#define PPV_RESNODE_SERVICE_H

#include "common/daemon/program.h"

extern const struct program resnode_program;

/* For the shaper. */
bool resnode_names_link(const struct settings *settings);
struct node *node_of_service(void *service);
unsigned node_id_of_service(void *service);

#endif
