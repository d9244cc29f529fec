/* The simulator's output. What fails here ends it, since a part of a run is of no use. */
#ifndef PPV_SIMULATOR_FILES_H
#define PPV_SIMULATOR_FILES_H

#include <jansson.h>
#include <stdio.h>

#include "common/base/base.h"

_Noreturn void give_up(const char *format, ...) PRINTF_LIKE(1, 2);

/* NAME followed by SUFFIX, in the working directory. */
FILE *file_create(const char *name, const char *suffix);
/* As one line. Takes `record` over. */
void file_add(FILE *file, json_t *record);
void file_close(FILE *file);

/* A JSON array of texts as a list that ends with NULL, after `skipped` empty places; to be freed.
 */
const char **words_from(const json_t *array, size_t skipped);

#endif
