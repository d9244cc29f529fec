#include "policy/csv/table_rate.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/text/spelling.h"
#include "common/text/units.h"

#define MAX_NUMBER_BYTES 40
#define DIGITS           "0123456789"

/* A number's digits, and the marks between them: ',', '.', or ' ' for all that only group. */
struct written_number {
    char text[MAX_NUMBER_BYTES + 1];
    const char *rest; /* the exponent and the unit */
};

bool table_means_none(const char *cell)
{
    static const char *const words[] = {"",   "-",         "\xe2\x80\x93", "\xe2\x80\x94", "none",
                                        "no", "unlimited", "n/a",          "null"};
    return find_spelling(cell, words, COUNT_OF(words)) < COUNT_OF(words);
}

/* The bytes of the space or apostrophe at `text`, if a digit follows it. */
static size_t group_mark_length(const char *text)
{
    static const char *const marks[] = {" ", "'", "\xe2\x80\xaf", "\xe2\x80\x99"};
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        size_t length = strlen(marks[i]);
        if (strncmp(text, marks[i], length) == 0 && isdigit((unsigned char)text[length]))
            return length;
    }
    return 0;
}

static struct written_number split_number(const char *cell)
{
    struct written_number number = {.rest = cell + (*cell == '+')};
    for (size_t length = 0; length < MAX_NUMBER_BYTES && *number.rest; length++) {
        size_t mark = length > 0 ? group_mark_length(number.rest) : 0;
        if (!mark && !strchr(DIGITS ".,", *number.rest))
            break;
        number.text[length] = mark ? ' ' : *number.rest;
        number.rest += MAX(mark, 1);
    }
    return number;
}

/* The last mark, unless it only groups or comes more than once. */
static const char *find_decimal_mark(const char *text)
{
    const char *last = NULL;
    for (const char *c = text; *c; c++)
        last = isdigit((unsigned char)*c) ? last : c;
    return last && *last != ' ' && strchr(text, *last) == last ? last : NULL;
}

/* Only where commas are decimal, and so do not separate cells, can a point group thousands. */
static bool is_ambiguous(const char *text, char separator)
{
    size_t whole = strspn(text, DIGITS);
    bool may_group = text[whole] == ',' || (text[whole] == '.' && separator == ';');
    return may_group && whole >= 1 && whole <= 3 && text[0] != '0' &&
           strspn(text + whole + 1, DIGITS) == 3 && text[whole + 4] == '\0';
}

/* Writes the number with a decimal point and no groups. False if a group is not of three. */
static bool write_plainly(const char *text, char *plain)
{
    const char *decimal = find_decimal_mark(text);
    for (const char *c = text; *c; c++) {
        if (c == decimal || isdigit((unsigned char)*c))
            *plain++ = c == decimal ? '.' : *c;
        else if (c == text || strspn(c + 1, DIGITS) != 3)
            return false;
    }
    *plain = '\0';
    return true;
}

bool table_parse_rate(const char *cell, enum bound bound, const char *unit, char separator,
                      double *rate_bps, struct error *error)
{
    const char *what = bound == BOUND_MAX ? "cap" : "minimum";
    *rate_bps = 0;
    if (table_means_none(cell))
        return true;
    struct written_number number = split_number(cell);
    char plain[sizeof number.text];
    if (is_ambiguous(number.text, separator))
        return error_usage(error,
                           "in the %s '%.80s' the '%c' could be decimal or mark thousands; leave "
                           "it out, or write other than three digits after it",
                           what, cell, number.text[strspn(number.text, DIGITS)]);
    if (!*number.text || !write_plainly(number.text, plain) ||
        strlen(number.rest) > MAX_NUMBER_BYTES)
        return error_usage(
            error, "the %s '%.80s' is not a rate; write it like 50mbit, or leave the cell empty",
            what, cell);
    if (plain[strspn(plain, "0.")] == '\0')
        return bound == BOUND_MIN ||
               error_usage(
                   error, "a cap of 0 would let nothing through; for no cap, leave the cell empty");

    char rate[2 * sizeof plain + MAX_UNIT_BYTES];
    bool is_bare = number.rest[strspn(number.rest, "eE+-" DIGITS)] == '\0';
    if (is_bare && !*unit)
        return error_usage(
            error,
            "the %s '%.80s' has no unit; write it like 50mbit, or add '(Mbit/s)' to the heading",
            what, cell);
    snprintf(rate, sizeof rate, "%s%s%s", plain, number.rest, is_bare ? unit : "");
    return parse_rate(rate, rate_bps, error);
}
