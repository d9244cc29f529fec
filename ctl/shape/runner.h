/*
 * Starts and stops an instance. Under systemd the shaper is a service, and `ppvctl run` keeps its
 * rules in another. Elsewhere `ppvctl run` does both, in the background, with a log in the run
 * folder.
 */
#ifndef PPV_RUNNER_H
#define PPV_RUNNER_H

#include "ctl/instance/description.h"

/* Whether its shaper would be replaced if it died. */
bool runner_is_running(const char *instance);
/*
 * Stores the description, starts the shaper unless it `runs`, and attaches it. After a failure,
 * `runner_stop` cleans up.
 */
bool runner_start(const struct description *description, bool runs, struct error *error);
/* Leaves the rules. Waits for the shaper to pass what it holds. Sets `*found` if there was one. */
bool runner_stop(const char *instance, bool *found, struct error *error);

#endif
