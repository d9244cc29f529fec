#include "policy/week.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "policy/match/ranges.h"

#define HOUR_S    3600
#define ALL_DAYS  0x7fU
#define WEEKDAYS  0x1fU
#define MAX_HOURS 32
#define LETTERS   "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

static const char *const day_names[7] = {"monday", "tuesday",  "wednesday", "thursday",
                                         "friday", "saturday", "sunday"};

/* Days and hours that belong together. */
struct spans {
    unsigned days; /* a bit for each */
    struct {
        uint32_t from_s, until_s;
    } hours[MAX_HOURS];
    size_t hour_count;
};

/* Each `take` function moves `*text` past what it has read, and past the blanks after that. */
static bool take(const char **text, const char *word)
{
    size_t length = strlen(word);
    if (strncasecmp(*text, word, length) != 0)
        return false;
    *text += length + strspn(*text + length, " \t");
    return true;
}

static bool take_dash(const char **text)
{
    return take(text, "-") || take(text, "\xe2\x80\x93") || take(text, "..") || take(text, "to ");
}

/* Any start of a day's name from two letters on. */
static bool take_day(const char **text, unsigned *day)
{
    size_t length = strspn(*text, LETTERS);
    for (*day = 0; length >= 2 && *day < COUNT_OF(day_names); ++*day) {
        if (strncasecmp(*text, day_names[*day], length) == 0) {
            *text += length;
            return take(text, "");
        }
    }
    return false;
}

static bool take_days(const char **text, unsigned *days)
{
    static const struct {
        const char *word;
        unsigned days;
    } sets[] = {{"weekdays", WEEKDAYS},
                {"weekends", ALL_DAYS - WEEKDAYS},
                {"weekend", ALL_DAYS - WEEKDAYS},
                {"daily", ALL_DAYS}};
    for (size_t i = 0; i < COUNT_OF(sets); i++) {
        if (take(text, sets[i].word)) {
            *days |= sets[i].days;
            return true;
        }
    }
    unsigned day = 0;
    if (!take_day(text, &day))
        return false;
    unsigned last = day;
    if (take_dash(text) && !take_day(text, &last))
        return false;
    for (*days |= 1U << last; day != last; day = (day + 1) % 7)
        *days |= 1U << day;
    return true;
}

/* "8", "08:30", "8.30", "08:30:15" or "8:30pm", up to "24:00". */
static bool take_clock(const char **text, uint32_t *day_s)
{
    size_t digits = strspn(*text, "0123456789");
    if (digits < 1 || digits > 2)
        return false;
    uint32_t hour = (uint32_t)strtoul(*text, NULL, 10), rest_s = 0;
    const char *at = *text + digits;
    for (uint32_t unit_s = 60; unit_s > 0 && (*at == ':' || *at == '.') && at[1] != '.';
         unit_s /= 60, at += 3) {
        if (strspn(at + 1, "0123456789") != 2 || at[1] > '5')
            return false;
        rest_s += unit_s * (uint32_t)strtoul(at + 1, NULL, 10);
    }
    take(&at, "");
    bool is_pm = take(&at, "pm");
    if (is_pm || take(&at, "am")) {
        if (hour < 1 || hour > 12)
            return false;
        hour = hour % 12 + 12 * is_pm;
    }
    *text = at;
    *day_s = hour * HOUR_S + rest_s;
    return *day_s <= DAY_S;
}

static bool take_hours(const char **text, struct spans *spans)
{
    uint32_t from_s = 0, until_s = 0;
    if (spans->hour_count == MAX_HOURS || !take_clock(text, &from_s) || !take_dash(text) ||
        !take_clock(text, &until_s) || from_s == until_s || from_s == DAY_S)
        return false;
    spans->hours[spans->hour_count].from_s = from_s;
    spans->hours[spans->hour_count++].until_s = until_s < from_s ? until_s + DAY_S : until_s;
    return true;
}

/* Hours that run over midnight belong to the day on which they begin. */
static void add_spans(struct range_set *set, struct spans *spans)
{
    if (spans->hour_count == 0)
        spans->hours[spans->hour_count++].until_s = DAY_S;
    for (uint32_t day = 0; day < 7; day++) {
        for (size_t i = 0; i < spans->hour_count && (!spans->days || spans->days >> day & 1); i++) {
            uint32_t until_s = day * DAY_S + spans->hours[i].until_s;
            range_set_add_numbers(set, day * DAY_S + spans->hours[i].from_s,
                                  MIN(until_s, WEEK_S) - 1);
            if (until_s > WEEK_S)
                range_set_add_numbers(set, 0, until_s - WEEK_S - 1);
        }
    }
    *spans = (struct spans){0};
    range_set_sort(set); /* which keeps it small, however long the text is */
}

bool week_add_spans(struct range_set *set, const char *text, struct error *error)
{
    struct spans spans = {0};
    bool hours_lead = isdigit((unsigned char)*text);
    do {
        const char *start = text;
        bool are_hours = isdigit((unsigned char)*text);
        if (are_hours == hours_lead && spans.days && spans.hour_count)
            add_spans(set, &spans);
        if (!(are_hours ? take_hours(&text, &spans) : take_days(&text, &spans.days)))
            return error_usage(error,
                               are_hours ? "'%.40s' is not a span of hours, like 18:00-22:00, "
                                           "22:00-06:00 or 00:00-24:00"
                                         : "'%.40s' is neither days, like mon-fri or sat, nor "
                                           "hours, like 18:00-22:00",
                               start);
        take(&text, ",");
    } while (*text);
    add_spans(set, &spans);
    return true;
}

bool week_parse_moment(const char *text, uint32_t *week_s, struct error *error)
{
    const char *rest = text;
    unsigned day = 0;
    uint32_t day_s = *week_s % DAY_S;
    if (!take_day(&rest, &day))
        day = *week_s / DAY_S;
    if (!*text || (*rest && !take_clock(&rest, &day_s)) || *rest)
        return error_usage(error, "'%.40s' is not a time like 19:30 or 'fri 19:30'", text);
    *week_s = (day * DAY_S + day_s) % WEEK_S;
    return true;
}

struct week_text week_format(uint32_t week_s)
{
    struct week_text result;
    snprintf(result.text, sizeof result.text, "%.3s %02u:%02u", day_names[week_s / DAY_S % 7],
             (unsigned)(week_s % DAY_S / HOUR_S), (unsigned)(week_s % HOUR_S / 60));
    return result;
}

uint32_t week_second_of(int64_t unix_ns)
{
    struct tm local = {0};
    localtime_r(&(time_t){(time_t)(unix_ns / NS_PER_S)}, &local);
    return (uint32_t)((local.tm_wday + 6) % 7 * DAY_S + local.tm_hour * HOUR_S + local.tm_min * 60 +
                      MIN(local.tm_sec, 59));
}
