/*
 * What an instance is: the options of its daemons and of `ppvctl attach`. Its file has the form of
 * systemd's EnvironmentFile. The operator writes /etc/ppv/NAME.conf, and `ppvctl shape` writes
 * NAME.conf in the run folder.
 */
#ifndef PPV_DESCRIPTION_H
#define PPV_DESCRIPTION_H

#include "ctl/client/daemons.h"

#define ATTACH ROLES

struct description {
    const char *name;
    struct command_line of[ROLES + 1]; /* by role, and ATTACH; a daemon without any is not run */
};

/* Whether the file is the one in the run folder. */
bool description_is_shapes(const struct description *description, const char *path);
bool description_read(struct description *description, const char *path, struct error *error);
/* Reads it again. After a failure it warns, and is as before. */
void description_refresh(struct description *description, const char *path);
/* Into the run folder. */
bool description_write(const struct description *description, struct error *error);
void description_free(struct description *description);

bool description_command(const struct description *description, enum role role,
                         struct command_line *command, struct error *error);
bool description_attach(const struct description *description, struct error *error);

#endif
