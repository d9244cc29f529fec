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
    {COLUMN_NAME, 3, " id subscriberid customerid accountid "},
    {COLUMN_PREFIX, 0,
     " prefix prefixes ip ips ipv4 ipv6 v4 v6 ipaddress ipaddresses ipv4address ipv6address "
     "ipv4addresses ipv6addresses ipprefix ipprefixes ipv4prefix ipv6prefix ipv4prefixes "
     "ipv6prefixes prefixv4 prefixv6 subnet subnets cidr "},
    {COLUMN_PREFIX, 1, " address addresses network networks "},
    {COLUMN_CLASS, 0, " class classname "},
    {COLUMN_CLASS, 1, " plan tariff tier package profile "},
    {COLUMN_CAP, 0, " cap ratecap "},
    {COLUMN_CAP, 1, " limit ratelimit maxrate rate speed bandwidth "},
};

static const char *const role_names[] = {"name", "prefix", "class", "cap"};

struct header_search {
    struct table_layout *layout;
    char separator;
    size_t rows_seen;
    bool found;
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

static const struct heading *find_spelling(const char *word, size_t length)
{
    char spaced[MAX_HEADING_BYTES + 3];
    snprintf(spaced, sizeof spaced, " %.*s ", (int)length, word);
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        if (strstr(headings[i].spellings, spaced))
            return &headings[i];
    }
    return NULL;
}

static const struct heading *find_heading(const char *cell, char *unit, size_t unit_size)
{
    char word[MAX_HEADING_BYTES];
    snprintf(word, sizeof word, "%s", cell);
    cut_unit(word, unit, unit_size);
    size_t length = 0;
    for (const char *c = word; *c && *c != '('; c++) {
        if (isalnum((unsigned char)*c))
            word[length++] = (char)tolower((unsigned char)*c);
    }
    const struct heading *heading = find_spelling(word, length);
    /* "Prefix 2", "IPv4 2" */
    while (!heading && length > 0 && isdigit((unsigned char)word[length - 1])) {
        heading = find_spelling(word, --length);
        heading = heading && heading->role == COLUMN_PREFIX ? heading : NULL;
    }
    return heading;
}

/* Returns a role that two columns claim with the same right, or COLUMN_OTHER. */
static enum column_role assign_roles(const struct csv_row *row, struct table_layout *layout)
{
    size_t best[COLUMN_OTHER] = {NO_RANK, NO_RANK, NO_RANK, NO_RANK};
    for (size_t i = 0; i < row->count; i++) {
        const struct heading *heading = find_heading(row->cells[i], NULL, 0);
        if (heading && heading->rank < best[heading->role]) {
            best[heading->role] = heading->rank;
            layout->columns[heading->role] = i;
        }
    }
    enum column_role contested = COLUMN_OTHER;
    for (size_t i = 0; i < row->count; i++) {
        const struct heading *heading = find_heading(row->cells[i], NULL, 0);
        layout->roles[i] =
            heading && heading->rank == best[heading->role] ? heading->role : COLUMN_OTHER;
        if (layout->roles[i] == COLUMN_CAP)
            find_heading(row->cells[i], layout->cap_unit, sizeof layout->cap_unit);
        if (layout->roles[i] != COLUMN_OTHER && layout->roles[i] != COLUMN_PREFIX &&
            layout->columns[layout->roles[i]] != i)
            contested = layout->roles[i];
    }
    return contested;
}

static void explain_missing(const struct csv_row *row, const struct table_layout *layout,
                            enum column_role missing, struct error *error)
{
    error_usage(error, "the header has no column '%s'", role_names[missing]);
    for (size_t i = 0; i < row->count; i++) {
        if (layout->roles[i] == COLUMN_OTHER && *row->cells[i] &&
            nearest_spelling(row->cells[i], &role_names[missing], 1)) {
            error_append(error, "; did you mean that by '%.80s'?", row->cells[i]);
            return;
        }
    }
}

static bool try_as_header(struct header_search *search, const struct csv_row *row)
{
    struct table_layout layout = {.separator = search->separator,
                                  .first_line = row->line,
                                  .has_header = true,
                                  .columns = {NO_COLUMN, NO_COLUMN, NO_COLUMN, NO_COLUMN},
                                  .width = row->count};
    enum column_role contested = assign_roles(row, &layout), missing = COLUMN_OTHER;
    size_t score = layout.columns[COLUMN_CAP] != NO_COLUMN;
    for (enum column_role role = COLUMN_NAME; role < COLUMN_CAP; role++) {
        score += layout.columns[role] != NO_COLUMN;
        missing = layout.columns[role] == NO_COLUMN && missing == COLUMN_OTHER ? role : missing;
    }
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
        error_prefix(search->excuse, "%s:%zu", search->path, row->line);
    }
    return false;
}

static bool begins_with_prefix(const char *cell)
{
    char first[MAX_HEADING_BYTES];
    snprintf(first, sizeof first, "%.*s", (int)strcspn(cell, PREFIX_SEPARATORS), cell);
    struct prefix prefix;
    struct error ignored;
    return parse_prefix(first, &prefix, &ignored);
}

/* Only the very first row: one further down could follow a row with a mistake in its prefix. */
static bool try_as_first_subscriber(struct header_search *search, const struct csv_row *row)
{
    if (search->rows_seen > 0 || row->count < 3 || !begins_with_prefix(row->cells[1]) ||
        begins_with_prefix(row->cells[2]))
        return false;
    *search->layout =
        (struct table_layout){.separator = search->separator,
                              .first_line = row->line,
                              .roles = {COLUMN_NAME, COLUMN_PREFIX, COLUMN_CLASS, COLUMN_CAP},
                              .columns = {0, 1, 2, 3},
                              .width = 4};
    return true;
}

static enum row_verdict look_at_row(const struct csv_row *row, void *context, struct error *error)
{
    struct header_search *search = context;
    (void)error;
    search->found = try_as_header(search, row) || try_as_first_subscriber(search, row);
    return search->found || ++search->rows_seen > MAX_TITLE_ROWS ? ROW_STOP : ROW_NEXT;
}

bool table_find_layout(const char *path, const char *text, struct table_layout *layout,
                       struct error *error)
{
    /* Excel's way to name the separator is a first line like "sep=;". */
    const char *start = text + (*text == '"');
    char declared[2] = "";
    if (strncasecmp(start, "sep=", 4) == 0 && !strchr("\"\n", start[4]))
        declared[0] = start[4];

    error_usage(error,
                "%s:1: the table has no header; begin it with a row like 'name,prefix,class,cap'",
                path);
    struct header_search search = {.layout = layout, .excuse = error, .path = path};
    for (const char *separator = *declared ? declared : ",;\t|"; *separator && !search.found;
         separator++) {
        struct error under_this_separator;
        search.separator = *separator;
        search.rows_seen = 0;
        csv_read_rows(path, text, *separator, look_at_row, &search, &under_this_separator);
    }
    return search.found;
}

bool table_is_header(const struct table_layout *layout, const struct csv_row *row)
{
    const char *cell = row->cells[layout->columns[COLUMN_PREFIX]];
    if (!layout->has_header || isdigit((unsigned char)*cell) || strchr(cell, ':'))
        return row->line == layout->first_line && layout->has_header;
    for (size_t i = 0; i < layout->width; i++) {
        const struct heading *heading = find_heading(row->cells[i], NULL, 0);
        if (layout->roles[i] != COLUMN_OTHER && (!heading || heading->role != layout->roles[i]))
            return false;
    }
    return true;
}
