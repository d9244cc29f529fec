/* A command that is put together word by word, to be run or to be written into a file. */
#ifndef PPV_COMMAND_LINE_H
#define PPV_COMMAND_LINE_H

#include "common/text/error.h"

/* Starts as all zeros. */
struct command_line {
    char **words; /* ends with NULL */
    size_t count;
};

void command_add(struct command_line *command, const char *format, ...) PRINTF_LIKE(2, 3);
/* Adds nothing for a value of NULL. */
void command_add_option(struct command_line *command, const char *name, const char *value);
/* Adds the path of one of our programs: the one beside this one, installed or in a checkout. */
bool command_add_program(struct command_line *command, const char *name, struct error *error);
void command_free(struct command_line *command);

enum quoting {
    FOR_SYSTEMD,
    FOR_CRON,
};

/*
 * Writes a unit or a crontab that runs the command, after the text `before`. Each word arrives as
 * it is. Fails for a line break, which neither can hold, and for a backslash, on which the crons
 * disagree.
 */
bool command_store(const struct command_line *command, enum quoting quoting, const char *path,
                   const char *before, struct error *error);

#endif
