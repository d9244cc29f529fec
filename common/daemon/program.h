/*
 * What makes a daemon this daemon. A program's `service` owns its stages, and does the I/O that
 * a stage may not: reading its file, and talking to other daemons.
 *
 * A service's functions are called one at a time, but for `load`. Live, packets flow meanwhile, so
 * they reach what the stages change only through the executor that they are given.
 */
#ifndef PPV_PROGRAM_H
#define PPV_PROGRAM_H

#include "common/engine/executor.h"
#include "common/engine/pipeline.h"
#include "common/packet/carrier.h"
#include "common/system/account.h"
#include "common/text/options.h"

#define MAX_OPTION_TABLES 64

/* What all daemons are given alike. */
struct environment {
    struct carrier carrier;
    uint64_t seed;
    bool live;
    struct pipeline *pipeline;      /* for `start` to connect the stages in */
    const char *rewriting_obstacle; /* NULL if the driver can hand changed packets back */
};

/* For whoever is about to rewrite packets, given that obstacle. */
static inline bool check_rewriting(const char *obstacle, struct error *error)
{
    return !obstacle || error_usage(error,
                                    "%s; use 'ppvctl shape' or ppv-shaper, or give marker and node "
                                    "--carrier mark, and in each case leave out --ecn",
                                    obstacle);
}

/* Carries out a control request beyond `status` and `reload`, and adds its answer to `reply`. */
typedef bool command_function(void *service, json_t *request, const struct executor *executor,
                              json_t *reply, struct error *error);

struct command {
    const char *name;
    command_function *run;
};

/*
 * A reload reads the file that its `option` names, or else again the one `in_use` (NULL if there
 * is none). Live, `load` runs on a thread of its own. `install` takes over what was loaded, even
 * when it fails; `unload` discards it, or NULL.
 */
struct reloadable {
    const char *option;
    const char *(*in_use)(void *service);
    void *(*load)(const char *path, struct error *error);
    void (*unload)(void *loaded);
    bool (*install)(void *service, void *loaded, const char *path, const struct executor *executor,
                    json_t *reply, struct error *error);
};

struct program {
    const char *name;
    bool keeps_values; /* they never leave its memory, so it has no carrier to choose */
    /* Lists every table of the program's own options; returns how many. */
    size_t (*option_tables)(const struct option_spec **tables);
    /* The help is the usage, the program's own options, the common ones, and the examples. */
    const char *usage;
    void (*print_options)(FILE *output);
    const char *examples;

    /* A service starts as zeros, and is stopped even if it failed to start. */
    size_t service_bytes;
    bool (*start)(void *service, const struct settings *settings,
                  const struct environment *environment, struct error *error);
    void (*stop)(void *service);

    /* Optional: for --check, a line about what `start` found. */
    void (*describe)(void *service, FILE *output);

    const struct command *commands; /* ends with a row that has no name */
    const struct reloadable *file;

    /*
     * Live only. `connect` opens the service's own socket, once the queue is bound
     * and before the daemon becomes `user` (NULL without --user). It gives a socket to wake up for,
     * or -1. `exchange` is the service's turn to use it, and returns when the next turn is.
     */
    bool (*connect)(void *service, const struct account *user, int *fd, struct error *error);
    int64_t (*exchange)(void *service, const struct executor *executor, int64_t now_ns);
};

#endif
