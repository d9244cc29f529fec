/* Checks on records of statistics. */
#ifndef PPV_TESTS_RECORDS_H
#define PPV_TESTS_RECORDS_H

#include "common/engine/pipeline.h"

/* The engine's own fields, for a record that covers one second. To be released. */
json_t *record_of(struct pipeline *pipeline, enum report_scope scope);

/*
 * Checks the fields that `expected` names, and releases the record. `expected` is JSON with ' for
 * ". An object in it may leave fields out, but {} matches only itself.
 */
void expect_fields(json_t *record, const char *expected);

#endif
