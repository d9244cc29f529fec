#include "common/text/rate_range.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/units.h"

bool parse_rate_range(const char *text, struct rate_range *range, struct error *error)
{
    if (strcasecmp(text, "auto") == 0) {
        *range = (struct rate_range){AUTO_LEAST_BPS, AUTO_MOST_BPS};
        return true;
    }
    const char *dots = strstr(text, "..");
    char *least = xstrdup(text);
    if (dots)
        least[dots - text] = '\0';
    bool parsed = parse_rate(least, &range->least_bps, error) &&
                  parse_rate(dots ? dots + 2 : text, &range->most_bps, error);
    free(least);
    if (!parsed) {
        bool is_range = dots || (*text && strpbrk(text + 1, "-:")) || strstr(text, " to ");
        return is_range && error_append(error, "; a range is written as 10mbit..60mbit");
    }
    return range->least_bps <= range->most_bps ||
           error_usage(error, "'%.80s' must begin with the lower rate", text);
}
