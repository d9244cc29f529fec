/* ppv-marker as a program: its options, its commands and its feedback. */
#ifndef PPV_MARKER_SERVICE_H
#define PPV_MARKER_SERVICE_H

#include "common/daemon/program.h"
#include "common/engine/carrier_stages.h"
#include "marker/marker.h"

struct marker_service {
    struct marker_config config;
    struct marker *marker;
    struct carrier_writer writer; /* which the shaper leaves out */
    struct listener *listener;
    char *policy_path;
    bool is_live;
    bool is_check;           /* no packet will come */
    struct watcher *watcher; /* for the policy in force, or NULL */
    bool cannot_watch;
};

extern const struct program marker_program;

/* For the shaper. Starting connects no stages. Without --policy, `fallback` is its text. */
bool marker_service_start(struct marker_service *service, const struct settings *settings,
                          const struct environment *environment, const char *fallback,
                          struct error *error);
void marker_service_stop(void *self);
void marker_service_describe(void *self, FILE *output);
command_function marker_service_list_flows, marker_service_take_feedback;
extern const struct reloadable marker_policy_file;

#endif
