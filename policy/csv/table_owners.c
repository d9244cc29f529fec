#include "policy/csv/table_owners.h"

#include <stdio.h>
#include <string.h>

#include "common/base/random.h"
#include "policy/csv/table_rate.h"
#include "policy/names.h"
#include "policy/rules/build.h"

/* A subscriber as one row has it. */
struct owner {
    struct subscriber subscriber;
    const char *id, *written_name; /* either may be "" */
    bool has_terms;                /* a class or a cap */
    char name[MAX_NAME_BYTES + 2]; /* with room to be too long */
};

/* A table with classes can do without its rates, other than the cap: those only get a warning. */
static bool read_rate(struct table_reading *reading, const struct csv_row *row,
                      const struct rate_column *source, enum bound bound, double *rate_bps,
                      struct error *error)
{
    const struct table_layout *layout = &reading->layout;
    if (source->column == NO_COLUMN ||
        table_parse_rate(row->cells[source->column], bound, source->unit, layout->separator,
                         rate_bps, error))
        return true;
    if (layout->roles[source->column] == COLUMN_CAP || !layout->needs_class)
        return false;
    *rate_bps = 0;
    table_note(&reading->notes, NOTE_COLUMN + source->column, row->line,
               "the rate in column %zu is not used: %s", source->column + 1, error->text);
    return true;
}

static bool read_rates(struct table_reading *reading, const struct csv_row *row,
                       struct subscriber *subscriber, struct error *error)
{
    for (enum bound bound = 0; bound < BOUND_COUNT; bound++) {
        const struct rate_column *down = &reading->layout.rates[DIRECTION_DOWN][bound];
        const struct rate_column *up = &reading->layout.rates[DIRECTION_UP][bound];
        double *down_bps = &subscriber->rates_bps[DIRECTION_DOWN][bound];
        double *up_bps = &subscriber->rates_bps[DIRECTION_UP][bound];
        if (!read_rate(reading, row, down, bound, down_bps, error))
            return false;
        if (up->column == down->column)
            *up_bps = *down_bps;
        else if (!read_rate(reading, row, up, bound, up_bps, error))
            return false;
    }
    bool lowered = false;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        double *rates_bps = subscriber->rates_bps[direction];
        if (rates_bps[BOUND_MAX] > 0 && rates_bps[BOUND_MIN] > rates_bps[BOUND_MAX]) {
            rates_bps[BOUND_MIN] = rates_bps[BOUND_MAX];
            lowered = true;
        }
    }
    if (lowered)
        table_note(&reading->notes, NOTE_MIN_OVER_MAX, row->line,
                   "a minimum rate is above the maximum, and is lowered to it");
    return true;
}

static bool read_class(struct table_reading *reading, const char *class,
                       struct subscriber *subscriber, struct error *error)
{
    size_t class_index = 0;
    if (!*class && reading->layout.needs_class)
        return error_usage(error, "'%.80s' has no class", subscriber->name);
    if (!*class)
        class_index = policy_implied_class(reading->policy, "subscriber");
    else if (!policy_find_class(reading->policy, class, &class_index, error))
        return false;
    subscriber->class_index = (uint32_t)class_index;
    return true;
}

/* "class", "cap" or NULL. */
static const char *find_conflict(const struct table_layout *layout, const struct subscriber *first,
                                 const struct owner *again)
{
    if (!again->has_terms)
        return NULL;
    if (first->class_index != again->subscriber.class_index)
        return "class";
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        size_t column = layout->rates[direction][BOUND_MAX].column;
        if (column != NO_COLUMN && layout->roles[column] == COLUMN_CAP &&
            first->rates_bps[direction][BOUND_MAX] !=
                again->subscriber.rates_bps[direction][BOUND_MAX])
            return "cap";
    }
    return NULL;
}

static bool has_other_name(const struct subscriber *first, const struct owner *again)
{
    return *again->written_name && name_fingerprint(again->name) != name_fingerprint(first->name);
}

static bool has_other_rates(const struct table_layout *layout, const struct csv_row *row,
                            const struct subscriber *first, const struct owner *again)
{
    for (size_t i = 0; i < (size_t)DIRECTION_COUNT * BOUND_COUNT; i++) {
        size_t direction = i / BOUND_COUNT, bound = i % BOUND_COUNT;
        size_t column = layout->rates[direction][bound].column;
        if (column != NO_COLUMN && *row->cells[column] &&
            first->rates_bps[direction][bound] != again->subscriber.rates_bps[direction][bound])
            return true;
    }
    return false;
}

/* For later rows that give only this name. Returns who had it before, and keeps it; or NO_INDEX. */
static uint32_t claim_name(struct table_reading *reading, const struct owner *owner)
{
    uint64_t name = name_fingerprint(owner->name);
    uint32_t namesake = index_table_find(reading->namesakes, &name);
    if (namesake == NO_INDEX)
        index_table_put(reading->namesakes, &name, reading->current);
    return namesake;
}

/* A subscriber's rows must agree in class and cap. Of other rates, the first row's count. */
static bool join(struct table_reading *reading, const struct csv_row *row,
                 const struct owner *again, struct error *error)
{
    const struct subscriber *first = &reading->table->items[reading->current];
    const char *conflict = find_conflict(&reading->layout, first, again);
    if (conflict)
        return error_usage(
            error, "'%s' is on line %u too, with another %s; a subscriber's rows must agree",
            again->name, first->line, conflict);
    if (has_other_rates(&reading->layout, row, first, again))
        table_note(&reading->notes, NOTE_OTHER_RATES, row->line,
                   "'%s' has other rates on line %u, and keeps those", first->name, first->line);
    if (!*again->id || first->fingerprint != again->subscriber.fingerprint)
        table_note(&reading->notes, NOTE_JOINED, row->line,
                   "this row is merged with '%s' of line %u, though no ID says that they are one",
                   first->name, first->line);
    else if (has_other_name(first, again))
        table_note(&reading->notes, NOTE_OTHER_NAME, row->line,
                   "'%s' is merged with '%s' of line %u, as both have the ID '%.80s'", again->name,
                   first->name, first->line, again->id);
    claim_name(reading, again);
    return true;
}

static bool add(struct table_reading *reading, const struct owner *owner, struct error *error)
{
    if (!subscribers_add(reading->table, &owner->subscriber, &reading->current, error))
        return false;
    uint32_t namesake = claim_name(reading, owner);
    if (namesake == NO_INDEX)
        return true;
    struct subscriber *first = &reading->table->items[namesake];
    first->has_namesake = reading->table->items[reading->current].has_namesake = true;
    if (!reading->layout.has_circuits)
        table_note(&reading->notes, NOTE_NAMESAKE, owner->subscriber.line,
                   "'%s' is on line %u too, but not with this ID, so they are two subscribers",
                   owner->name, first->line);
    return true;
}

/* An ID is a machine's, so its letter case counts. */
static uint64_t exact_fingerprint(uint64_t fingerprint, const char *text)
{
    for (; *text; text++)
        fingerprint = mix64(fingerprint + (unsigned char)*text);
    return fingerprint;
}

/* As a spreadsheet saves a long number: "1.23E+11". */
static bool is_rounded(const char *id)
{
    size_t digits = strspn(id, "0123456789.,");
    return digits > 0 && strncasecmp(id + digits, "E+", 2) == 0;
}

/* Makes the row a subscriber's who has both its ID and its name. */
static void go_by_name_too(struct owner *owner)
{
    owner->subscriber.fingerprint =
        mix64(owner->subscriber.fingerprint + name_fingerprint(owner->name));
}

/* Of LibreQoS's devices, one without an ID is a circuit of its own. */
static void identify(struct table_reading *reading, const struct csv_row *row, struct owner *owner)
{
    const struct table_layout *layout = &reading->layout;
    const char *id = table_cell(layout, row, COLUMN_ID),
               *name = table_cell(layout, row, COLUMN_NAME);
    bool is_only_name = layout->columns[COLUMN_NAME] == NO_COLUMN && !layout->has_circuits;
    if ((table_means_none(id) && !is_only_name) || strcmp(id, "#N/A") == 0)
        id = "";
    const char *key = *id ? id : layout->has_circuits ? table_addresses(layout, row, 0) : "";
    struct error unfit;
    bool is_shown = *id && !is_only_name && name_check("circuit", id, &unfit);
    *owner = (struct owner){
        .subscriber = {.name = owner->name,
                       .circuit = is_shown ? (char *)id : NULL,
                       .fingerprint = *key ? exact_fingerprint(*id ? 1 : UINT64_MAX / 2, key)
                                           : name_fingerprint(name),
                       .line = (uint32_t)row->line},
        .id = id,
        .written_name = name,
        .has_terms =
            table_has_cell(layout, row, COLUMN_CLASS) || table_has_cell(layout, row, COLUMN_CAP)};

    const char *text = *name ? name : key;
    size_t length = strnlen(text, MAX_NAME_BYTES + !layout->has_circuits);
    while (length > 0 && (text[length] & 0xc0) == 0x80 &&
           layout->has_circuits) /* not within a character */
        length--;
    memcpy(owner->name, text, length);
    if (is_rounded(id)) {
        go_by_name_too(owner);
        table_note(&reading->notes, NOTE_ROUNDED_ID, row->line,
                   "a spreadsheet has rounded the ID '%.80s', so its rows are merged if they have "
                   "one name; save that column as text",
                   id);
    }
}

/* A row that gives only addresses adds them to its name, or without one to the row above. */
static uint32_t find_owner(const struct table_reading *reading, const struct csv_row *row,
                           const struct owner *owner)
{
    const struct table_layout *layout = &reading->layout;
    uint32_t found = index_table_find(reading->table->by_name, &owner->subscriber.fingerprint);
    bool can_be_new =
        owner->has_terms ||
        (!layout->needs_class && (*owner->id || table_has_cell(layout, row, COLUMN_RATE)));
    if (found != NO_INDEX || can_be_new || (layout->has_circuits && *owner->written_name))
        return found;
    if (!*owner->written_name && (!*owner->id || layout->columns[COLUMN_NAME] != NO_COLUMN))
        return reading->current;
    return index_table_find(reading->namesakes, &(uint64_t){name_fingerprint(owner->name)});
}

bool table_read_owner(struct table_reading *reading, const struct csv_row *row, struct error *error)
{
    struct owner owner;
    identify(reading, row, &owner);
    reading->current = find_owner(reading, row, &owner);
    if (reading->current == NO_INDEX && !*owner.name)
        return error_usage(error, "the subscriber has no name");
    if (((reading->current == NO_INDEX || owner.has_terms) &&
         !read_class(reading, table_cell(&reading->layout, row, COLUMN_CLASS), &owner.subscriber,
                     error)) ||
        !read_rates(reading, row, &owner.subscriber, error))
        return false;
    if (reading->current == NO_INDEX)
        return add(reading, &owner, error);

    const struct subscriber *first = &reading->table->items[reading->current];
    if (has_other_name(first, &owner) &&
        (find_conflict(&reading->layout, first, &owner) ||
         (!reading->layout.has_circuits &&
          has_other_rates(&reading->layout, row, first, &owner)))) {
        table_note(
            &reading->notes, NOTE_SHARED_ID, row->line,
            "'%s' has the ID of '%s' of line %u, but another plan, so they are two subscribers",
            owner.name, first->name, first->line);
        go_by_name_too(&owner);
        reading->current = index_table_find(reading->table->by_name, &owner.subscriber.fingerprint);
    }
    return reading->current == NO_INDEX ? add(reading, &owner, error)
                                        : join(reading, row, &owner, error);
}
