/* The fields of a rule or of a class's `important`, and a rule's conditions. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/text/blanks.h"
#include "policy/names.h"
#include "policy/week.h"
#include "policy/yaml/read.h"

#define EN_DASH "\xe2\x80\x93"

/* The values so far. */
struct written {
    char text[100];
    bool is_cut; /* the text is full, and ends in "..." */
};

struct field_reading {
    struct match *match;
    enum field field;
    struct written written;
};

struct condition_reading {
    struct rule_set *rules;
    enum condition condition;
    size_t line;
    struct range_set *set;
    struct written written;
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

static void note_text(struct written *written, const char *text)
{
    size_t used = strlen(written->text);
    size_t room = sizeof written->text - used;
    if (written->is_cut)
        return;
    written->is_cut = strlen(text) + sizeof ", , ..." > room;
    snprintf(written->text + used, room, "%s%s", used ? ", " : "", written->is_cut ? "..." : text);
    make_printable(written->text);
}

static bool add_item(char *text, void *context, struct error *error)
{
    struct field_reading *reading = context;
    note_text(&reading->written, text);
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
        match->texts[field] = xstrdup(reading.written.text);
        match->named |= 1U << field;
    }
    return true;
}

static void add_mention(const struct condition_reading *reading, const char *name, uint64_t tag)
{
    struct rule_set *rules = reading->rules;
    if (!rules->mentions)
        rules->mentions = xcalloc(MAX_MENTIONS, sizeof *rules->mentions);
    if (rules->mention_count < MAX_MENTIONS)
        rules->mentions[rules->mention_count++] =
            (struct mention){reading->condition, (uint32_t)reading->line, tag, xstrdup(name)};
}

static bool add_value(char *text, void *context, struct error *error)
{
    struct condition_reading *reading = context;
    uint64_t number = 0;
    if (reading->condition == CONDITION_DEVICE) {
        if (!device_parse(text, &number, error))
            return false;
        range_set_add_numbers(&reading->rules->named_devices, number, number);
        if (!parse_mac(text, &(struct mac){0}))
            add_mention(reading, text, number);
    } else if (reading->condition == CONDITION_LAN) {
        if (!*text || strlen(text) >= IF_NAMESIZE || strpbrk(text, "/: +*"))
            return error_usage(error, "'%.80s' is not the name of one interface, like br-guest",
                               text);
        number = name_fingerprint(text);
        add_mention(reading, text, number);
    } else {
        enum direction direction = DIRECTION_UNKNOWN;
        if (!direction_parse(text, &direction, error))
            return false;
        number = direction;
    }
    note_text(&reading->written, text);
    range_set_add_numbers(reading->set, number, number);
    return true;
}

/* Not item by item: in "sat, sun 10-12" the comma does not end the first. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_TREE_DEPTH */
static bool add_times(struct condition_reading *reading, const struct element *element,
                      struct error *error)
{
    if (element->kind == ELEMENT_LIST && element->count > 0) {
        for (size_t i = 0; i < element->count; i++) {
            if (!add_times(reading, element->items[i], error))
                return false;
        }
        return true;
    }
    if (!element_expect_scalar(element, "time, like \"mon-fri 18:00-22:00\",", error))
        return false;
    note_text(&reading->written, element->text);
    return week_add_spans(reading->set, element->text, error) || element_blame(element, error);
}

bool conditions_read(struct rule_set *rules, const struct element *const *values,
                     struct error *error)
{
    struct conditions *conditions = &rules->conditions[rules->count - 1];
    for (enum condition condition = 0; condition < CONDITION_COUNT; condition++) {
        const struct element *value = values[condition];
        if (!value)
            continue;
        rules->items[rules->count - 1].has_conditions = true;
        rules->asks[condition] = true;
        struct condition_reading reading = {rules, condition, value->line,
                                            &conditions->sets[condition]};
        if (!(condition == CONDITION_TIME ? add_times(&reading, value, error)
                                          : element_read_items(value, condition_names[condition],
                                                               add_value, &reading, error)))
            return false;
        range_set_sort(reading.set);
        conditions->texts[condition] = xstrdup(reading.written.text);
    }
    return true;
}
