#include "common/text/units.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/utf8.h"

#define MAX_BYTES 1e15

struct unit {
    const char *spellings; /* each between spaces */
    double factor;
};

static const struct unit no_units[] = {{"  ", 1}, {NULL, 0}};
static const struct unit plain_units[] = {{"  ", 1}, {" % ", 0.01}, {NULL, 0}};
static const struct unit packet_units[] = {{" p pkt pkts packet packets ", 1}, {NULL, 0}};
static const struct unit rate_units[] = {
    {" bit bits bps bit/s bits/s b/s bit/sec bits/sec ", 1},
    {" k kbit kbits kbps kbit/s kbits/s kb/s kbit/sec kbits/sec ", 1e3},
    {" m mbit mbits mbps mbit/s mbits/s mb/s mbit/sec mbits/sec ", 1e6},
    {" g gbit gbits gbps gbit/s gbits/s gb/s gbit/sec gbits/sec ", 1e9},
    {" t tbit tbits tbps tbit/s tbits/s tb/s tbit/sec tbits/sec ", 1e12},
    {NULL, 0},
};
static const struct unit time_units[] = {
    {" ns nsec ", 1},
    {" us usec \xc2\xb5s \xce\xbcs ", 1e3},
    {" ms msec ", 1e6},
    {" s sec secs second seconds ", 1e9},
    {" min minute minutes ", 60e9},
    {" h hour hours ", 3600e9},
    {NULL, 0},
};
static const struct unit byte_units[] = {
    {" b byte bytes ", 1}, {" kb ", 1e3},      {" mb ", 1e6},         {" gb ", 1e9},
    {" kib ", 1024},       {" mib ", 1048576}, {" gib ", 1073741824}, {NULL, 0},
};

/* Also skips the no-break, thin and wide spaces that word processors put before a unit. */
static const char *skip_space(const char *text)
{
    for (size_t length = 0; *text; text += length) {
        uint32_t point = 0;
        length = utf8_decode(text, strnlen(text, 4), &point);
        bool is_space = point < 0x80 ? isspace((int)point) != 0
                                     : point == 0xa0 || (point >= 0x2000 && point <= 0x200a) ||
                                           point == 0x202f || point == 0x3000;
        if (length == 0 || !is_space)
            break;
    }
    return text;
}

/* NULL if `text` is none of the units, whatever its letter case and spaces. */
static const struct unit *find_unit(const char *text, const struct unit *units)
{
    char word[24] = " ";
    size_t length = 1;
    for (text = skip_space(text); *text; text = skip_space(text + 1)) {
        if (length + sizeof " " == sizeof word)
            return NULL;
        word[length++] = (char)tolower((unsigned char)*text);
    }
    word[length] = ' ';
    while (units->spellings && !strstr(units->spellings, word))
        units++;
    return units->spellings ? units : NULL;
}

static bool convert(const char *text, const struct unit *units, double *result)
{
    text = skip_space(text);
    text += *text == '+';
    /* strtod alone would also take a sign, "inf", "nan" and hexadecimal. */
    if ((!isdigit((unsigned char)*text) && *text != '.') || strncasecmp(text, "0x", 2) == 0)
        return false;
    char *end = NULL;
    double number = strtod(text, &end);
    const struct unit *unit = find_unit(end, units);
    if (end == text || !isfinite(number) || !unit)
        return false;
    *result = number * unit->factor;
    return true;
}

static bool refuse(struct error *error, const char *text, const char *what, const char *examples)
{
    const char *start = skip_space(text);
    if (*start == '-')
        return error_usage(error, "'%.80s' is negative, which %s cannot be", text, what);
    if (isdigit((unsigned char)*start) && strchr(text, ','))
        return error_usage(error,
                           "'%.80s' has a comma; write a decimal point and no thousands "
                           "separator, as in %s",
                           text, examples);
    return error_usage(error, "'%.80s' is not %s; write it like %s", text, what, examples);
}

bool parse_number(const char *text, double *number, struct error *error)
{
    return convert(text, plain_units, number) || refuse(error, text, "a number", "2, 0.125 or 3e8");
}

bool parse_count(const char *text, uint64_t *count, struct error *error)
{
    const char *start = skip_space(text);
    if (isdigit((unsigned char)*start)) {
        char *end = NULL;
        errno = 0;
        *count = strtoull(start, &end, strncasecmp(start, "0x", 2) == 0 ? 16 : 10);
        if (errno == 0 && *skip_space(end) == '\0')
            return true;
    }
    double number = 0;
    if (!convert(text, plain_units, &number) || number != floor(number) || number > 0x1p53)
        return refuse(error, text, "a whole number", "42 or 0xff00");
    *count = (uint64_t)number;
    return true;
}

/* "MB/s" is megabytes to most people; reading it as bits would be wrong by a factor of 8. */
static bool names_bytes_per_second(const char *text)
{
    return strstr(text, "B/s") || strstr(text, "Bps");
}

bool parse_rate(const char *text, double *rate_bps, struct error *error)
{
    double bare = 0;
    if (convert(text, plain_units, &bare))
        return error_usage(error, "the rate '%.80s' has no unit; write it like 64kbit or 10mbit",
                           text);
    if (!convert(text, rate_units, rate_bps))
        return refuse(error, text, "a rate", "64kbit, 10Mbit/s or 1.5gbit");
    if (names_bytes_per_second(text))
        return error_usage(error, "'%.80s' counts bytes; rates are in bits, as in %s", text,
                           format_rate(*rate_bps * 8).text);
    if (*rate_bps < 1 || *rate_bps > MAX_RATE_BPS)
        return error_usage(error, "the rate '%.80s' is not between 1 bit/s and %s", text,
                           format_rate(MAX_RATE_BPS).text);
    return true;
}

bool parse_time(const char *text, int64_t *time_ns, struct error *error)
{
    double ns = 0;
    bool bare_zero = convert(text, no_units, &ns) && ns == 0;
    if (!bare_zero && !convert(text, time_units, &ns))
        return refuse(error, text, "a time", "250us, 40ms or 1.5s");
    if (ns > (double)MAX_TIME_NS)
        return error_usage(error, "the time '%.80s' is over the limit of %s", text,
                           format_time(MAX_TIME_NS).text);
    *time_ns = llround(ns);
    return true;
}

bool parse_bytes(const char *text, uint64_t *bytes, struct error *error)
{
    double amount = 0;
    if ((!convert(text, byte_units, &amount) && !convert(text, no_units, &amount)) ||
        amount > MAX_BYTES)
        return refuse(error, text, "a size", "1500, 10kB or 8MB");
    *bytes = (uint64_t)llround(amount);
    return true;
}

bool parse_queue_size(const char *text, struct queue_size *size, struct error *error)
{
    if (convert(text, time_units, &size->amount))
        size->unit = SIZE_NS;
    else if (convert(text, byte_units, &size->amount))
        size->unit = SIZE_BYTES;
    else if (convert(text, packet_units, &size->amount))
        size->unit = SIZE_PACKETS;
    else
        return refuse(error, text, "a queue size", "40ms, 200kB or 200p");
    if (size->amount > MAX_BYTES)
        return error_usage(error, "the queue size '%.80s' is too large", text);
    return true;
}

static struct quantity_text format_scaled(double amount, const char *const *units, size_t count)
{
    size_t unit = 0;
    for (; unit + 1 < count && amount >= 999.95; unit++)
        amount /= 1000;
    struct quantity_text result;
    snprintf(result.text, sizeof result.text, amount < 1e4 ? "%.4g %s" : "%.0f %s", amount,
             units[unit]);
    return result;
}

struct quantity_text format_rate(double rate_bps)
{
    static const char *const units[] = {"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"};
    return format_scaled(rate_bps, units, COUNT_OF(units));
}

struct quantity_text format_time(int64_t time_ns)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    return format_scaled((double)time_ns, units, COUNT_OF(units));
}
