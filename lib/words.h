/* Reads the option words that a caller of the library gives. */
#ifndef PPV_WORDS_H
#define PPV_WORDS_H

#include "common/daemon/program.h"

/* `words` may be NULL. Refuses the options that only a daemon can honour, and says what to use. */
bool words_collect(const struct program *program, const char *const *words,
                   struct settings *settings, struct error *error);

#endif
