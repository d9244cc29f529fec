/* Which of some known words was written, or may have been meant. */
#ifndef PPV_SPELLING_H
#define PPV_SPELLING_H

#include "common/base/base.h"

/* Its index in any letter case, or `known_count`. */
size_t find_spelling(const char *word, const char *const *known, size_t known_count);

/* The most alike of `known`, or NULL if none is within a few slips of the finger. Slow. */
const char *nearest_spelling(const char *word, const char *const *known, size_t known_count);

#endif
