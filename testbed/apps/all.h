/* Runs the application that a script names. */
#ifndef PPV_APPS_ALL_H
#define PPV_APPS_ALL_H

#include "testbed/apps/app.h"

/* Rows of {sent, arrived, answer arrived}, if the script says "timed". */
extern const struct app datagrams_app;
/* No rows. */
extern const struct app stream_app;
/* Rows of {started, bytes, finished}. */
extern const struct app transfers_app;
/* Rows of {started, bytes asked for, finished}. */
extern const struct app pages_app;
/* Rows of {asked for, bit rate, arrived}. */
extern const struct app video_app;
/* A long transfer over UDP. Rows: those of timed datagrams. */
extern const struct app bulk_app;

const struct app *app_find(json_t *script);
/* The flow keeps pointers into the script. */
void app_open(const struct app *app, struct flow *flow, json_t *script,
              const struct transport *transport);
/* Wakes the application if its alarm has come, and is before the flow's stop. */
void app_wake_if_due(const struct app *app, struct flow *flow);
void app_stop(const struct app *app, struct flow *flow);

#endif
