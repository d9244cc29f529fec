/*
 * The two services of an instance that `ppvctl shape` has made. They are the packaged
 * ppv-shaper@.service and ppv@.service, which need not be installed.
 */
#ifndef PPV_UNITS_H
#define PPV_UNITS_H

#include "ctl/cli/command_line.h"

bool shaper_unit_write(const char *path, const struct command_line *shaper, struct error *error);
bool rules_unit_write(const char *path, const struct command_line *supervisor, struct error *error);

#endif
