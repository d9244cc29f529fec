/* An option that names a mode, an algorithm or the like, each with options of its own. */
#ifndef PPV_CHOICE_H
#define PPV_CHOICE_H

#include "common/text/options.h"

#define MAX_ALTERNATIVES 32

struct alternative {
    const char *name;
    const struct option_spec *options; /* may be NULL */
};

struct choice {
    const char *option;
    size_t count;
    struct alternative (*at)(size_t index);
};

/* In any letter case; the error suggests the nearest. */
bool choice_find(const struct choice *choice, const char *name, size_t *index, struct error *error);

/* True if `name` is an option of some alternative, but not among `own`. */
bool choice_is_foreign(const struct choice *choice, const struct option_spec *own,
                       const char *name);
/* The error says which alternatives have the option. */
bool choice_refuse_foreign(const struct choice *choice, struct alternative chosen,
                           const struct settings *settings, struct error *error);

#endif
