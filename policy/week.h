/* Times of the week, as seconds on the local clock since Monday began. */
#ifndef PPV_WEEK_H
#define PPV_WEEK_H

#include "common/text/error.h"

#define DAY_S  86400
#define WEEK_S (7 * DAY_S)

struct range_set;

struct week_text {
    char text[16];
};

/* Adds "18:00-22:00", "sat, sun" or "mon-fri 8-12, 14-18, sat 22:00-06:00" to the set. */
bool week_add_spans(struct range_set *set, const char *text, struct error *error);
/* "fri 19:30". What the text leaves out, the day or the time of day, stays as it is. */
bool week_parse_moment(const char *text, uint32_t *week_s, struct error *error);
struct week_text week_format(uint32_t week_s);

/* In the time zone that tzset found. */
uint32_t week_second_of(int64_t unix_ns);

#endif
