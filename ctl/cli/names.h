/* Comparing names, and checking those of instances and interfaces. */
#ifndef PPV_CLI_NAMES_H
#define PPV_CLI_NAMES_H

#include <string.h>

#include "ctl/cli/text_buffer.h"

/* What a chain's name, of at most 28 characters, leaves. */
#define MAX_INSTANCE_NAME 20

static inline bool equal(const char *a, const char *b)
{
    return a && b && strcmp(a, b) == 0;
}

static inline const char *text_or(const char *text, const char *fallback)
{
    return text ? text : fallback;
}

static inline bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Whether it is one of the words, which have a space on either side. */
bool is_among(const char *word, const char *words);
/* Whether some interface has both names. Each may end in the wildcard, or be NULL or empty. */
bool interfaces_meet(const char *a, const char *b);

/* Only what passes these may go into rules, where it stands unquoted. */
bool check_instance_name(const char *name, struct error *error);
bool check_interface_name(const char *name, struct error *error);

#endif
