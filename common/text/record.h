/* Building the JSON objects of statistics and replies. */
#ifndef PPV_RECORD_H
#define PPV_RECORD_H

#include <jansson.h>

#include "common/base/base.h"

void record_count(json_t *record, const char *key, int64_t count);
/* A number that is not finite becomes null, as does a text that is NULL or not UTF-8. */
void record_number(json_t *record, const char *key, double number);
void record_text(json_t *record, const char *key, const char *text);
void record_rate(json_t *record, const char *key, int64_t bytes, int64_t duration_ns);
/* Adds `member`, which it takes over, with a number for its key. */
void record_numbered(json_t *record, unsigned number, json_t *member);

/* One line of JSON, without its line end; to be freed. */
char *record_format(const json_t *record);

#endif
