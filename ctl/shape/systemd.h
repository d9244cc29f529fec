/* Whether systemd can be used, and what it is told. */
#ifndef PPV_SYSTEMD_H
#define PPV_SYSTEMD_H

#include "common/text/error.h"

/* False in a network namespace of its own, where what the init system starts would not be. */
bool in_network_of_init(void);
/* It runs, and in this network namespace. */
bool systemd_is_usable(void);

/* `unit` is a name, a path or NULL. */
bool systemctl(const char *verb, const char *unit, struct error *error);

/* Tells systemd to `verb` it first. A unit that is not there is no failure. */
bool unit_remove(const char *path, const char *verb, struct error *error);

#endif
