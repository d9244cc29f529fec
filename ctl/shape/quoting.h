/* Words for a unit or a crontab, each written so that it arrives as it is. */
#ifndef PPV_QUOTING_H
#define PPV_QUOTING_H

#include "ctl/cli/command_line.h"

enum quoting {
    FOR_SYSTEMD,
    FOR_SYSTEMD_PATH,
    FOR_CRON,
};

void write_quoted(const char *word, enum quoting quoting, FILE *output);

/*
 * Writes a unit or a crontab that runs the command, after the text `before`. Fails for a line
 * break, which neither can hold, and for a backslash, on which the crons disagree.
 */
bool command_store(const struct command_line *command, enum quoting quoting, const char *path,
                   const char *before, struct error *error);

/* Begins a command that runs this ppvctl with this run folder, whoever starts it. */
#define PPVCTL_WORD 2 /* the place of the program in it */
bool command_add_ppvctl(struct command_line *command, const char *subcommand, struct error *error);

#endif
