/* The HTTP server of `ppvctl metrics --listen`. It has no authentication, so it has few rights. */
#ifndef PPV_METRICS_SERVER_H
#define PPV_METRICS_SERVER_H

#include "common/text/error.h"

/* Returns a text to be freed, or NULL with an error. */
typedef char *collect_text(void *context, struct error *error);

/* Serves what `collect` gives at /metrics, until SIGINT or SIGTERM. */
bool metrics_serve(const char *address, collect_text *collect, void *context, struct error *error);

#endif
