/* What a misspelt word may have been meant to be. */
#ifndef PPV_SPELLING_H
#define PPV_SPELLING_H

#include "common/base/base.h"

/* The most alike of `known`, or NULL if none is within a few slips of the finger. Slow. */
const char *nearest_spelling(const char *word, const char *const *known, size_t known_count);

#endif
