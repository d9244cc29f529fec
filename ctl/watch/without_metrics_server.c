/* Stands in for metrics_server.c. */
#include "ctl/watch/metrics_server.h"

bool metrics_serve(const char *address, collect_text *collect, void *context, struct error *error)
{
    (void)address, (void)collect, (void)context;
    error_left_out(error, "serve metrics over HTTP", "metrics_server");
    return error_append(error, "; --output FILE writes them for another server");
}
