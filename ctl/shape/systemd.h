/* Units that `ppvctl shape` writes itself, so that it needs none installed. */
#ifndef PPV_SYSTEMD_H
#define PPV_SYSTEMD_H

#include "ctl/shape/command_line.h"

/* False in a network namespace of its own, where what the init system starts would not be. */
bool in_network_of_init(void);
/* It runs, and in this network namespace. */
bool systemd_is_usable(void);

bool systemctl(const char *verb, const char *unit, struct error *error);

/* `text` begins the unit, and ends within its [Service] section. */
bool unit_write(const char *path, const char *text, const struct command_line *start,
                struct error *error);
/* Tells systemd to `verb` it first. A unit that is not there is no failure. */
bool unit_remove(const char *path, const char *verb, struct error *error);

#endif
