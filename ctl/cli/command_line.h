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
/* Splits the text at blanks. */
void command_add_words(struct command_line *command, const char *text);
void command_add_all(struct command_line *command, const struct command_line *more);
/* Adds the path of one of our programs: the one beside this one, installed or in a checkout. */
bool command_add_program(struct command_line *command, const char *name, struct error *error);
/* The value that the word at `index` gives the option, as in --NAME VALUE or --NAME=VALUE. */
const char *command_value_at(const struct command_line *command, size_t index, const char *name);
/* The last value of the option. Both give NULL if there is none. */
const char *command_value(const struct command_line *command, const char *name);
void command_free(struct command_line *command);

#endif
