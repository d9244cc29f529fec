/* ppv-marker as a program: its options, its commands and its feedback. */
#ifndef PPV_MARKER_SERVICE_H
#define PPV_MARKER_SERVICE_H

#include "common/daemon/program.h"

extern const struct program marker_program;

/* For the shaper. Like the program's `create`, but without --policy it takes this text for one. */
void *marker_service_create(const struct settings *settings, const struct environment *environment,
                            const char *fallback_policy, struct error *error);
struct marker *marker_of_service(void *service);

#endif
