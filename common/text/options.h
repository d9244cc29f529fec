/*
 * Options as tables. A command line, or a `set` command, becomes a list of named texts (the
 * settings); each part of a program then takes its own from that list by its own table, which
 * also gives the defaults and the help.
 */
#ifndef PPV_OPTIONS_H
#define PPV_OPTIONS_H

#include <jansson.h>
#include <stdio.h>

#include "common/text/error.h"

struct option_spec;
typedef bool option_parser(const struct option_spec *spec, const char *text, void *field,
                           struct error *error);

/* A table ends with a row that has no name. */
struct option_spec {
    const char *name;
    const char *argument; /* its name in the help; NULL for a flag */
    option_parser *parse;
    size_t offset;        /* of the field that `parse` writes */
    const char *fallback; /* the default, or NULL to leave the field alone */
    const char *help;
    double min, max;            /* in the field's unit; max 0 means no bounds */
    const char *const *choices; /* for option_choice; ends with NULL */
};

option_parser option_flag;       /* bool */
option_parser option_text;       /* const char *, owned by the settings */
option_parser option_choice;     /* int: the index in `choices` */
option_parser option_number;     /* double */
option_parser option_count;      /* uint64_t */
option_parser option_bytes;      /* uint64_t */
option_parser option_rate;       /* double, bit/s */
option_parser option_time;       /* int64_t, ns */
option_parser option_queue_size; /* struct queue_size */

/* For a parser of its own: calls `take` on each item of a comma-separated list until one fails. */
bool option_each_item(const char *text, bool (*take)(void *field, char *item, struct error *error),
                      void *field, struct error *error);

struct setting {
    char *name;
    char *text;
};

struct settings {
    struct setting *items; /* in the order given; a name may repeat */
    size_t count;
};

void settings_add(struct settings *settings, const char *name, const char *text);
void settings_remove(struct settings *settings, const char *name);
/* Removes each item whose place in `kept` is false. */
void settings_keep(struct settings *settings, const bool *kept);
/* The last text given for `name`, or NULL. */
const char *settings_get(const struct settings *settings, const char *name);
void settings_add_all(struct settings *settings, const struct settings *more);
void settings_free(struct settings *settings);

/*
 * Collects the options of a command line that `tables` (ending with NULL) know, and "help" and
 * "version". The operands end up from argv[*first_operand] on; NULL there refuses any.
 */
bool options_collect(int argc, char **argv, const struct option_spec *const *tables,
                     struct settings *settings, int *first_operand, struct error *error);

/* Collects the members of a JSON object: texts, numbers, truth values, or lists of those. */
bool settings_from_json(json_t *object, const struct option_spec *const *tables,
                        struct settings *settings, struct error *error);

/* Writes the table's defaults, then its settings in order, into `destination`. */
bool options_apply(const struct option_spec *table, const struct settings *settings,
                   void *destination, struct error *error);

const struct option_spec *options_find(const struct option_spec *table, const char *name);
const struct option_spec *options_find_any(const struct option_spec *const *tables,
                                           const char *name);
void options_print(const struct option_spec *table, FILE *output);

#endif
