#include "common/daemon/queue_range.h"

#include <string.h>

#include "common/text/units.h"

bool option_queues(const struct option_spec *spec, const char *text, void *field,
                   struct error *error)
{
    (void)spec;
    char first_text[32];
    size_t length = strcspn(text, "-:"); /* iptables writes N:M */
    snprintf(first_text, sizeof first_text, "%.*s", (int)MIN(length, sizeof first_text), text);
    uint64_t first = 0;
    uint64_t last = 0;
    if (!parse_count(first_text, &first, error) ||
        !parse_count(text[length] ? text + length + 1 : text, &last, error) || last > UINT16_MAX)
        return error_usage(error, "'%.80s' is not a number between 0 and %d, or a range like 4-7",
                           text, UINT16_MAX);
    if (last < first || last - first >= MAX_QUEUES)
        return error_usage(error, "the range '%.80s' must rise, over at most %d queues", text,
                           MAX_QUEUES);
    *(struct queue_range *)field =
        (struct queue_range){(unsigned)first, (unsigned)(last - first + 1)};
    return true;
}
