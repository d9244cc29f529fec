/* The fields of a rule, or of a class's `important`. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/text/blanks.h"
#include "policy/yaml/read.h"

#define EN_DASH "\xe2\x80\x93"

struct field_reading {
    struct match *match;
    enum field field;
    char text[100]; /* the values so far, as written */
    bool is_cut;    /* the text is full, and ends in "..." */
};

static bool add_masked_mark(struct match *match, char *text, struct error *error)
{
    struct masked_mark mark;
    const char *value = strsep(&text, "/");
    if (!field_parse(FIELD_MARK, value, &mark.value, error) ||
        !field_parse(FIELD_MARK, text, &mark.mask, error))
        return false;
    if (mark.value & ~mark.mask)
        return error_usage(error, "the mark %#x has bits outside its mask %#x", mark.value,
                           mark.mask);
    if (match->masked_mark_count == MAX_MASKED_MARKS)
        return error_usage(error, "there are more marks with a mask than the limit of %d",
                           MAX_MASKED_MARKS);
    match->masked_marks =
        xreallocarray(match->masked_marks, match->masked_mark_count + 1, sizeof mark);
    match->masked_marks[match->masked_mark_count++] = mark;
    return true;
}

/* Cuts "5000-5999", or iptables' "5000:5999", in two. Returns the second part, or NULL. */
static char *split_range(char *text)
{
    static const char *const dashes[] = {"-", ":", "..", EN_DASH};
    for (size_t i = 0; i < COUNT_OF(dashes); i++) {
        char *dash = strstr(text, dashes[i]);
        if (dash && dash > text) {
            *dash = '\0';
            return tidy_blanks(dash + strlen(dashes[i]));
        }
    }
    return NULL;
}

static bool add_numbers(struct match *match, enum field field, char *text, struct error *error)
{
    if (field == FIELD_MARK && strchr(text, '/'))
        return add_masked_mark(match, text, error);
    const char *end =
        field == FIELD_PROTO && isalpha((unsigned char)*text) ? NULL : split_range(text);
    uint32_t first = 0, last = 0;
    if (!field_parse(field, tidy_blanks(text), &first, error) ||
        !field_parse(field, end ? end : text, &last, error))
        return false;
    if (last < first)
        return error_usage(error, "the range %u-%u runs backwards; did you mean %u-%u?", first,
                           last, last, first);
    range_set_add_numbers(&match->sets[field], first, last);
    return true;
}

static void note_text(struct field_reading *reading, const char *text)
{
    size_t used = strlen(reading->text);
    size_t room = sizeof reading->text - used;
    if (reading->is_cut)
        return;
    reading->is_cut = strlen(text) + sizeof ", , ..." > room;
    snprintf(reading->text + used, room, "%s%s", used ? ", " : "", reading->is_cut ? "..." : text);
    make_printable(reading->text);
}

static bool add_item(char *text, void *context, struct error *error)
{
    struct field_reading *reading = context;
    note_text(reading, text);
    if (reading->field != FIELD_SRC && reading->field != FIELD_DST)
        return add_numbers(reading->match, reading->field, text, error);
    struct prefix prefix;
    if (!parse_prefix(text, &prefix, error))
        return false;
    range_set_add_prefix(&reading->match->sets[reading->field], &prefix);
    return true;
}

bool match_read(struct match *match, const struct element *const *values, struct error *error)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (!values[field])
            continue;
        struct field_reading reading = {match, field};
        if (!element_read_items(values[field], field_names[field], add_item, &reading, error))
            return false;
        range_set_sort(&match->sets[field]);
        match->texts[field] = xstrdup(reading.text);
        match->named |= 1U << field;
    }
    return true;
}
