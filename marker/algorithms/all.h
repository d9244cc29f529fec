/* The list of marking algorithms. */
#ifndef PPV_ALL_ALGORITHMS_H
#define PPV_ALL_ALGORITHMS_H

#include "common/text/choice.h"
#include "marker/metering/algorithm.h"

extern const struct algorithm *const algorithms[]; /* ends with NULL */
extern const struct choice algorithm_choice;

const struct algorithm *algorithm_find(const char *name, struct error *error);

#endif
