/* The list of modes. */
#ifndef PPV_ALL_MODES_H
#define PPV_ALL_MODES_H

#include "common/text/choice.h"
#include "resnode/aqm/mode.h"

extern const struct mode *const modes[]; /* the default first; ends with NULL */
extern const struct choice mode_choice;

const struct mode *mode_find(const char *name, struct error *error);

#endif
