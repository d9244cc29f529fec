#include "policy/csv/rate_heading.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

static const struct word {
    unsigned directions, bounds;
    bool is_unit, is_telling;
    const char *spellings; /* each followed by a space */
} words[] = {
    {.directions = 1 << DIRECTION_DOWN, .spellings = "down download downstream downlink dl "},
    {.directions = 1 << DIRECTION_UP, .spellings = "up upload upstream uplink ul "},
    {.bounds = 1 << BOUND_MIN, .spellings = "min minimum guarantee guaranteed committed cir "},
    {.bounds = 1 << BOUND_MAX, .spellings = "max maximum cap limit ceil ceiling peak mir pir "},
    {.is_unit = true,
     .is_telling = true,
     .spellings = "bps bit/s kbps kbit kbits kbit/s kb/s mbps mbit mbits mbit/s mb/s "
                  "gbps gbit gbits gbit/s gb/s "},
    {.is_telling = true, .spellings = "rate speed bandwidth bw "},
    {.spellings = "in "},
};

/* The longest word at the start of `text`, or NULL. Words need not stand apart: "DownloadMax". */
static const struct word *find_word(const char *text, size_t *length)
{
    const struct word *found = NULL;
    *length = 0;
    for (const struct word *word = words; word < words + COUNT_OF(words); word++) {
        for (const char *spelling = word->spellings; *spelling;) {
            size_t size = strcspn(spelling, " ");
            if (size > *length && strncasecmp(text, spelling, size) == 0) {
                found = word;
                *length = size;
            }
            spelling += size + 1;
        }
    }
    return found;
}

bool rate_heading_read(const char *text, struct rate_heading *heading)
{
    *heading = (struct rate_heading){0};
    for (size_t length = 0; *(text += strspn(text, " _-.:,/()[]#*")); text += length) {
        const struct word *word = find_word(text, &length);
        if (!word)
            return false;
        heading->directions |= word->directions;
        heading->bounds |= word->bounds;
        if (word->is_unit)
            snprintf(heading->unit, sizeof heading->unit, "%.*s", (int)length, text);
    }
    return (heading->directions || heading->bounds) && __builtin_popcount(heading->bounds) < 2;
}

bool rate_heading_is_likely(const char *text)
{
    for (const char *c = text; *c; c++) {
        size_t length = 0;
        const struct word *word =
            c == text || !isalpha((unsigned char)c[-1]) ? find_word(c, &length) : NULL;
        if (word && word->is_telling && !isalpha((unsigned char)c[length]))
            return true;
    }
    struct rate_heading heading;
    return rate_heading_read(text, &heading);
}
