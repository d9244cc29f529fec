#include "common/text/record.h"

#include <math.h>
#include <stdio.h>

void record_count(json_t *record, const char *key, int64_t count)
{
    json_object_set_new(record, key, json_integer(count));
}

void record_number(json_t *record, const char *key, double number)
{
    json_object_set_new(record, key, isfinite(number) ? json_real(number) : json_null());
}

void record_text(json_t *record, const char *key, const char *text)
{
    json_t *string = text ? json_string(text) : NULL;
    json_object_set_new(record, key, string ? string : json_null());
}

void record_rate(json_t *record, const char *key, int64_t bytes, int64_t duration_ns)
{
    record_number(record, key,
                  duration_ns > 0 ? round(8 * (double)bytes / ns_to_s(duration_ns)) : 0);
}

void record_numbered(json_t *record, unsigned number, json_t *member)
{
    char key[16];
    snprintf(key, sizeof key, "%u", number);
    json_object_set_new(record, key, member);
}

char *record_format(const json_t *record)
{
    /* 15 digits hold a Unix time to 10 us, and show no binary rounding. */
    char *text = json_dumps(record, JSON_REAL_PRECISION(15));
    return text ? text : xstrdup("{}");
}
