/* The control requests of a replay, each with its time. */
#ifndef PPV_SCRIPT_H
#define PPV_SCRIPT_H

#include <jansson.h>

#include "common/text/error.h"

struct script_step {
    int64_t time_ns;
    size_t line;
    json_t *request;
};

/* Starts as all zeros, which is an empty script. */
struct script {
    struct script_step *steps; /* in order of time */
    size_t count;
};

bool script_load(struct script *script, const char *path, struct error *error);
void script_free(struct script *script);

#endif
