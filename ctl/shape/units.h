/* Whether systemd can be used, what it is told, and the units that it is given. */
#ifndef PPV_UNITS_H
#define PPV_UNITS_H

#include "ctl/cli/command_line.h"

/* False in a network namespace of its own, where what the init system starts would not be. */
bool in_network_of_init(void);
/* It runs, and in this network namespace. */
bool systemd_is_usable(void);

/* `unit` is a name, a path or NULL. */
bool systemctl(const char *verb, const char *unit, struct error *error);

/* Tells systemd to `verb` it first. A unit that is not there is no failure. */
bool unit_remove(const char *path, const char *verb, struct error *error);

/* An instance's two: the packaged ppv-shaper@.service and ppv@.service, which need not be
 * installed. */
bool shaper_unit_write(const char *path, const struct command_line *shaper, struct error *error);
bool rules_unit_write(const char *path, const struct command_line *supervisor, struct error *error);

#endif
