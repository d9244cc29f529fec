#include "policy/csv/table_layout.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/packet/prefix.h"
#include "common/text/spelling.h"
#include "common/text/units.h"

#define MAX_HEADING_BYTES 64
#define NO_RANK           SIZE_MAX

/*
 * Headings in lower case, without what is not a letter or a digit. Of the columns for one role,
 * that of the best rank is read: beside "IPv4", "Address" is a street address.
 */
static const struct heading {
    enum column_role role;
    size_t rank;
    const char *spellings; /* each between spaces */
} headings[] = {
    {COLUMN_NAME, 0, " subscriber subscribers subscribername "},
    {COLUMN_NAME, 1, " name "},
    {COLUMN_NAME, 2, " customer customername client user username account "},
    {COLUMN_NAME, 3, " circuitname circuit "},
    {COLUMN_ID, 0, " circuitid "},
    {COLUMN_ID, 1,
     " subscriberid customerid accountid clientid userid customerno customernumber accountno "
     "accountnumber "},
    {COLUMN_ID, 2, " id "},
    {COLUMN_PREFIX, 0,
     " prefix prefixes ip ips ipv4 ipv6 v4 v6 ipaddress ipaddresses ipv4address ipv6address "
     "ipv4addresses ipv6addresses ipprefix ipprefixes ipv4prefix ipv6prefix ipv4prefixes "
     "ipv6prefixes prefixv4 prefixv6 subnet subnets cidr "},
    {COLUMN_PREFIX, 1, " address addresses network networks "},
    {COLUMN_CLASS, 0, " class classname "},
    {COLUMN_CLASS, 1, " plan tariff tier package profile "},
    {COLUMN_CAP, 0, " cap ratecap "},
    {COLUMN_CAP, 1, " limit ratelimit maxrate rate speed bandwidth "},
    {COLUMN_MASK, 0, " mask netmask subnetmask prefixlength prefixlen masklength "},
    {COLUMN_MAC, 0, " mac macs macaddress macaddresses "},
    /* The narrowest first: the tree knows an access point's site. */
    {COLUMN_PARENT, 0, " parentnode "},
    {COLUMN_PARENT, 1, " link parent "},
    {COLUMN_PARENT, 2, " accesspoint ap sector node "},
    {COLUMN_PARENT, 3, " site tower "},
    {COLUMN_PARENT_ID, 0, " parentnodeid "},
};

static const char *const role_names[] = {"name", "prefix", "class", "cap"};

struct header_search {
    struct table_layout *layout;
    char separator;
    size_t rows_seen; /* comments aside */
    bool has_links, is_past_first, found;
    size_t best_score;    /* of the row most like a header, */
    struct error *excuse; /* and why it is none */
    const char *path;
};

/* Moves the unit of "Cap (Mbit/s)", "cap [kbps]" or "cap_mbps" from `text` to `unit`. */
static void cut_unit(char *text, char *unit, size_t unit_size)
{
    for (char *start = text; *start; start++) {
        if (!strchr(" _-([", *start) || !isalpha((unsigned char)start[1]))
            continue;
        char rate[MAX_HEADING_BYTES + 1];
        int length = (int)strcspn(start + 1, ")]");
        snprintf(rate, sizeof rate, "1%.*s", length, start + 1);
        double rate_bps = 0;
        struct error ignored;
        /* A unit of bytes is kept too, so that the first cap is refused for it. */
        if (parse_rate(rate, &rate_bps, &ignored) ||
            (strstr(rate, "B/s") && !strpbrk(rate, " ([_"))) {
            snprintf(unit, unit_size, "%.*s", length, start + 1);
            bool after_in = start - text > 3 && strncasecmp(start - 3, " in", 3) == 0;
            start[after_in ? -3 : 0] = '\0';
            return;
        }
    }
}

static const struct heading *heading_spelt(const char *word, size_t length)
{
    char spaced[MAX_HEADING_BYTES + 3];
    snprintf(spaced, sizeof spaced, " %.*s ", (int)length, word);
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        if (strstr(headings[i].spellings, spaced))
            return &headings[i];
    }
    return NULL;
}

/* Leaves the letters and digits before any bracket, in lower case. Returns how many they are. */
static size_t simplify(char *word)
{
    size_t length = 0;
    for (const char *c = word; *c && *c != '('; c++) {
        if (isalnum((unsigned char)*c))
            word[length++] = (char)tolower((unsigned char)*c);
    }
    word[length] = '\0';
    return length;
}

/* A heading like "Speed (up)" is left to assign_rates. */
static const struct heading *find_heading(const char *cell, char *unit, size_t unit_size)
{
    struct rate_heading rate;
    if (rate_heading_read(cell, &rate) &&
        (__builtin_popcount(rate.directions) == 1 || rate.bounds == 1 << BOUND_MIN))
        return NULL;
    char word[MAX_HEADING_BYTES];
    snprintf(word, sizeof word, "%s", cell);
    cut_unit(word, unit, unit_size);
    size_t length = simplify(word);
    const struct heading *heading = heading_spelt(word, length);
    /* "Prefix 2", "IPv4 2" */
    while (!heading && length > 0 && isdigit((unsigned char)word[length - 1])) {
        heading = heading_spelt(word, --length);
        heading = heading && heading->role == COLUMN_PREFIX ? heading : NULL;
    }
    return heading;
}

static size_t find_column(const struct csv_row *row, const char *simplified)
{
    for (size_t i = 0; i < row->count; i++) {
        char word[MAX_HEADING_BYTES];
        snprintf(word, sizeof word, "%s", row->cells[i]);
        simplify(word);
        if (strcmp(word, simplified) == 0)
            return i;
    }
    return NO_COLUMN;
}

/* How well the column's heading suits this rate: 0 is best, as "Upload Max" is before "cap". */
static size_t rate_rank(const struct table_layout *layout, size_t column,
                        const struct rate_heading *heading, size_t direction, size_t bound)
{
    if (layout->roles[column] == COLUMN_CAP)
        return bound == BOUND_MAX ? 1 : NO_RANK;
    if ((heading->directions && !(heading->directions >> direction & 1)) ||
        bound != (heading->bounds == 1 << BOUND_MIN ? BOUND_MIN : BOUND_MAX))
        return NO_RANK;
    return !heading->directions ? 3 : heading->bounds ? 0 : 2;
}

static struct rate_column find_rate(const struct csv_row *row, const struct table_layout *layout,
                                    size_t direction, size_t bound)
{
    struct rate_column found = {NO_COLUMN};
    size_t best = NO_RANK;
    for (size_t i = 0; i < row->count; i++) {
        struct rate_heading heading = {0};
        if (layout->roles[i] == COLUMN_CAP)
            find_heading(row->cells[i], heading.unit, sizeof heading.unit);
        else if (!rate_heading_read(row->cells[i], &heading))
            continue;
        size_t rank = rate_rank(layout, i, &heading, direction, bound);
        if (rank >= best)
            continue;
        best = rank;
        found.column = i;
        snprintf(found.unit, sizeof found.unit, "%s",
                 !*heading.unit && layout->has_circuits && rank == 0 ? "Mbps" : heading.unit);
    }
    return found;
}

/* Returns true if any rate has a column. A cap that better columns replace is not read. */
static bool assign_rates(const struct csv_row *row, struct table_layout *layout)
{
    bool is_used[MAX_COLUMNS] = {false}, any = false;
    for (size_t i = 0; i < (size_t)DIRECTION_COUNT * BOUND_COUNT; i++) {
        struct rate_column *rate = &layout->rates[i / BOUND_COUNT][i % BOUND_COUNT];
        *rate = find_rate(row, layout, i / BOUND_COUNT, i % BOUND_COUNT);
        if (rate->column != NO_COLUMN)
            any = is_used[rate->column] = true;
    }
    for (size_t i = 0; i < row->count; i++) {
        if (is_used[i] != (layout->roles[i] == COLUMN_CAP))
            layout->roles[i] = is_used[i] ? COLUMN_RATE : COLUMN_OTHER;
    }
    return any;
}

/* Returns a role that two columns claim with the same right, or COLUMN_OTHER. */
static enum column_role assign_roles(const struct csv_row *row, struct table_layout *layout)
{
    const struct heading *found[MAX_COLUMNS], *best[COLUMN_OTHER] = {NULL};
    for (size_t i = 0; i < row->count; i++) {
        const struct heading *heading = found[i] = find_heading(row->cells[i], NULL, 0);
        if (heading && (!best[heading->role] || heading->rank < best[heading->role]->rank)) {
            best[heading->role] = heading;
            layout->columns[heading->role] = i;
        }
    }
    /* Beside a Circuit ID only a Circuit Name names the circuit: a Username is a device's. */
    size_t circuit_name = find_column(row, "circuitname");
    layout->has_circuits =
        best[COLUMN_ID] && best[COLUMN_ID]->rank == 0 &&
        (circuit_name != NO_COLUMN || !best[COLUMN_NAME] || best[COLUMN_NAME]->rank == 3);
    if (layout->has_circuits && circuit_name != NO_COLUMN) {
        layout->columns[COLUMN_NAME] = circuit_name;
        best[COLUMN_NAME] = found[circuit_name];
    }

    enum column_role contested = COLUMN_OTHER;
    for (size_t i = 0; i < row->count; i++) {
        enum column_role role = found[i] ? found[i]->role : COLUMN_OTHER;
        if (!found[i] || found[i] != best[role] || (role >= COLUMN_PARENT && !layout->has_links))
            continue;
        if (layout->columns[role] == i || role == COLUMN_PREFIX || role == COLUMN_MASK)
            layout->roles[i] = role;
        else if (role <= COLUMN_CAP && !(role == COLUMN_NAME && layout->has_circuits))
            contested = role;
    }
    return contested;
}

static void find_landmarks(const struct csv_row *row, struct table_layout *layout)
{
    size_t comment = layout->columns[COLUMN_COMMENT] = find_column(row, "comment");
    layout->columns[COLUMN_IPV6] = find_column(row, "ipv6");
    for (size_t i = comment; i < row->count; i++) {
        if (layout->roles[i] != COLUMN_OTHER)
            layout->columns[COLUMN_COMMENT] = NO_COLUMN;
    }
}

/* The heading that may be a misspelling of the role's, or NULL. */
static const char *near_miss(const struct csv_row *row, const struct table_layout *layout,
                             enum column_role role)
{
    for (size_t i = 0; i < row->count; i++) {
        if (layout->roles[i] == COLUMN_OTHER && *row->cells[i] &&
            nearest_spelling(row->cells[i], &role_names[role], 1))
            return row->cells[i];
    }
    return NULL;
}

static void explain_missing(const struct csv_row *row, const struct table_layout *layout,
                            enum column_role missing, struct error *error)
{
    const char *meant = near_miss(row, layout, missing);
    error_usage(error, "the header has no column '%s'", role_names[missing]);
    if (meant)
        error_append(error, "; did you mean that by '%.80s'?", meant);
    else if (missing == COLUMN_CLASS)
        error_append(error, ", nor one of rates");
}

static struct table_layout blank_layout(const struct header_search *search,
                                        const struct csv_row *row)
{
    struct table_layout layout = {
        .separator = search->separator, .first_line = row->line, .has_links = search->has_links};
    for (size_t i = 0; i < MAX_COLUMNS; i++)
        layout.roles[i] = COLUMN_OTHER;
    for (size_t i = 0; i < COUNT_OF(layout.columns); i++)
        layout.columns[i] = NO_COLUMN;
    return layout;
}

static bool try_as_header(struct header_search *search, const struct csv_row *row)
{
    struct table_layout layout = blank_layout(search, row);
    layout.has_header = true;
    layout.width = row->count;
    layout.written_width = row->written_count;
    enum column_role contested = assign_roles(row, &layout), missing = COLUMN_OTHER;
    bool has_rates = assign_rates(row, &layout);
    if (layout.has_circuits)
        find_landmarks(row, &layout);
    layout.needs_class = !layout.has_circuits && layout.columns[COLUMN_CLASS] != NO_COLUMN;
    size_t score = has_rates;
    for (enum column_role role = COLUMN_NAME; role < COLUMN_CAP; role++) {
        bool is_there = layout.columns[role] != NO_COLUMN ||
                        (role == COLUMN_NAME && layout.columns[COLUMN_ID] != NO_COLUMN);
        score += is_there;
        missing = !is_there && missing == COLUMN_OTHER ? role : missing;
    }
    /* Rates can stand in for classes. A comment that lists the columns is no header. */
    if (missing == COLUMN_CLASS && has_rates && !near_miss(row, &layout, missing) &&
        !csv_is_comment(row))
        missing = COLUMN_OTHER;
    if (missing == COLUMN_OTHER && contested == COLUMN_OTHER) {
        *search->layout = layout;
        return true;
    }
    if (score > search->best_score && row->count > 1) {
        search->best_score = score;
        if (missing != COLUMN_OTHER)
            explain_missing(row, &layout, missing, search->excuse);
        else
            error_usage(search->excuse, "two columns could be the %s; rename one",
                        role_names[contested]);
        error_at(search->excuse, search->path, row->line);
    }
    return false;
}

bool table_begins_with_prefix(const char *cell)
{
    char first[MAX_HEADING_BYTES];
    snprintf(first, sizeof first, "%.*s", (int)strcspn(cell, PREFIX_SEPARATORS "-"), cell);
    struct prefix prefix;
    struct error ignored;
    return parse_prefix(first, &prefix, &ignored);
}

/* Only the very first row: one further down could follow a row with a mistake in its prefix. */
static bool try_as_first_subscriber(struct header_search *search, const struct csv_row *row)
{
    if (search->is_past_first || row->count < 3 || !table_begins_with_prefix(row->cells[1]) ||
        table_begins_with_prefix(row->cells[2]))
        return false;
    struct table_layout *layout = search->layout;
    *layout = blank_layout(search, row);
    for (enum column_role role = COLUMN_NAME; role <= COLUMN_CAP; role++) {
        layout->columns[role] = layout->width;
        layout->roles[layout->width++] = role;
    }
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        layout->rates[direction][BOUND_MIN].column = NO_COLUMN;
        layout->rates[direction][BOUND_MAX].column = layout->columns[COLUMN_CAP];
    }
    layout->needs_class = true;
    return true;
}

static enum row_verdict look_at_row(const struct csv_row *row, void *context, struct error *error)
{
    struct header_search *search = context;
    (void)error;
    search->found = try_as_header(search, row) || try_as_first_subscriber(search, row);
    search->is_past_first = true;
    search->rows_seen += !csv_is_comment(row);
    return search->found || search->rows_seen > MAX_TITLE_ROWS ? ROW_STOP : ROW_NEXT;
}

bool table_find_layout(const char *path, const char *text, bool has_links,
                       struct table_layout *layout, struct error *error)
{
    /* Excel's way to name the separator is a first line like "sep=;". */
    const char *start = text + (*text == '"');
    char declared[2] = "";
    if (strncasecmp(start, "sep=", 4) == 0 && !strchr("\"\n", start[4]))
        declared[0] = start[4];

    error_usage(error, "the table has no header; begin it with a row like 'name,prefix,class,cap'");
    error_at(error, path, 1);
    struct header_search search = {
        .layout = layout, .has_links = has_links, .excuse = error, .path = path};
    for (const char *separator = *declared ? declared : ",;\t|"; *separator && !search.found;
         separator++) {
        struct error under_this_separator;
        search.separator = *separator;
        search.rows_seen = 0;
        search.is_past_first = false;
        csv_read_rows(path, text, (struct csv_dialect){*separator, "#"}, look_at_row, &search,
                      &under_this_separator);
    }
    return search.found;
}

bool table_take_header(struct table_layout *layout, const struct csv_row *row)
{
    struct header_search search = {.layout = layout,
                                   .separator = layout->separator,
                                   .has_links = layout->has_links,
                                   .best_score = SIZE_MAX};
    for (size_t i = 0; i < row->count; i++) {
        const struct heading *heading = find_heading(row->cells[i], NULL, 0);
        if (heading && heading->role == COLUMN_PREFIX)
            return try_as_header(&search, row);
    }
    return false;
}

const char *table_addresses(const struct table_layout *layout, const struct csv_row *row,
                            size_t offset)
{
    for (size_t column = offset; column < layout->width; column++) {
        if (layout->roles[column] == COLUMN_PREFIX &&
            table_begins_with_prefix(row->cells[column - offset]))
            return row->cells[column - offset];
    }
    return "";
}

bool table_has_cell(const struct table_layout *layout, const struct csv_row *row,
                    enum column_role role)
{
    for (size_t column = 0; column < row->count; column++) {
        const char *cell = row->cells[column];
        if (layout->roles[column] == role && *cell &&
            (role != COLUMN_PREFIX || cell[strspn(cell, PREFIX_SEPARATORS "-")]))
            return true;
    }
    return false;
}

const char *table_cell(const struct table_layout *layout, const struct csv_row *row,
                       enum column_role role)
{
    return layout->columns[role] == NO_COLUMN ? "" : row->cells[layout->columns[role]];
}
