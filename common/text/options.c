#include "common/text/options.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/spelling.h"
#include "common/text/units.h"

#define MAX_OPTIONS 256
#define HELP_COLUMN 28
#define HELP_WIDTH  96

static const struct option_spec universal_options[] = {{.name = "help"}, {.name = "version"}, {0}};

static bool in_bounds(const struct option_spec *spec, double amount)
{
    return spec->max == 0 || (amount >= spec->min && amount <= spec->max);
}

static bool check_bounds(const struct option_spec *spec, const char *text, double amount,
                         struct error *error)
{
    return in_bounds(spec, amount) ||
           error_usage(error, "'%.80s' is not between %.15g and %.15g", text, spec->min, spec->max);
}

bool option_flag(const struct option_spec *spec, const char *text, void *field, struct error *error)
{
    static const char *const words[] = {"off", "on", "false", "true", "no", "yes", "0", "1"};
    (void)spec;
    size_t index = find_spelling(text, words, COUNT_OF(words));
    *(bool *)field = index % 2 == 1;
    return index < COUNT_OF(words) || error_usage(error, "'%.80s' is neither on nor off", text);
}

bool option_text(const struct option_spec *spec, const char *text, void *field, struct error *error)
{
    *(const char **)field = text;
    return *text || error_usage(error, "%s is empty", spec->argument);
}

bool option_choice(const struct option_spec *spec, const char *text, void *field,
                   struct error *error)
{
    size_t count = 0;
    for (; spec->choices[count]; count++) {
        if (strcasecmp(text, spec->choices[count]) == 0) {
            *(int *)field = (int)count;
            return true;
        }
    }
    return error_unknown(error, spec->name, text, spec->choices, count);
}

bool option_number(const struct option_spec *spec, const char *text, void *field,
                   struct error *error)
{
    double *number = field;
    return parse_number(text, number, error) && check_bounds(spec, text, *number, error);
}

bool option_count(const struct option_spec *spec, const char *text, void *field,
                  struct error *error)
{
    uint64_t *count = field;
    return parse_count(text, count, error) && check_bounds(spec, text, (double)*count, error);
}

bool option_bytes(const struct option_spec *spec, const char *text, void *field,
                  struct error *error)
{
    uint64_t *bytes = field;
    return parse_bytes(text, bytes, error) && check_bounds(spec, text, (double)*bytes, error);
}

bool option_rate(const struct option_spec *spec, const char *text, void *field, struct error *error)
{
    double *rate_bps = field;
    if (!parse_rate(text, rate_bps, error))
        return false;
    return in_bounds(spec, *rate_bps) ||
           error_usage(error, "'%.80s' is not between %s and %s", text, format_rate(spec->min).text,
                       format_rate(spec->max).text);
}

bool option_time(const struct option_spec *spec, const char *text, void *field, struct error *error)
{
    int64_t *time_ns = field;
    if (!parse_time(text, time_ns, error))
        return false;
    return in_bounds(spec, (double)*time_ns) ||
           error_usage(error, "'%.80s' is not between %s and %s", text,
                       format_time((int64_t)spec->min).text, format_time((int64_t)spec->max).text);
}

bool option_queue_size(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    return parse_queue_size(text, field, error);
}

bool option_each_item(const char *text, bool (*take)(void *field, char *item, struct error *error),
                      void *field, struct error *error)
{
    char *copy = xstrdup(text);
    bool taken = true;
    for (char *rest = copy; rest && taken;)
        taken = take(field, strsep(&rest, ","), error);
    free(copy);
    return taken;
}

void settings_add(struct settings *settings, const char *name, const char *text)
{
    settings->items = xreallocarray(settings->items, settings->count + 1, sizeof *settings->items);
    settings->items[settings->count++] = (struct setting){xstrdup(name), xstrdup(text)};
}

void settings_keep(struct settings *settings, const bool *kept)
{
    size_t count = 0;
    for (size_t i = 0; i < settings->count; i++) {
        if (kept[i]) {
            settings->items[count++] = settings->items[i];
        } else {
            free(settings->items[i].name);
            free(settings->items[i].text);
        }
    }
    settings->count = count;
}

void settings_remove(struct settings *settings, const char *name)
{
    bool *kept = xcalloc(settings->count, sizeof *kept);
    for (size_t i = 0; i < settings->count; i++)
        kept[i] = strcmp(settings->items[i].name, name) != 0;
    settings_keep(settings, kept);
    free(kept);
}

const char *settings_get(const struct settings *settings, const char *name)
{
    for (size_t i = settings->count; i-- > 0;) {
        if (strcmp(settings->items[i].name, name) == 0)
            return settings->items[i].text;
    }
    return NULL;
}

void settings_add_all(struct settings *settings, const struct settings *more)
{
    for (size_t i = 0; i < more->count; i++)
        settings_add(settings, more->items[i].name, more->items[i].text);
}

void settings_free(struct settings *settings)
{
    for (size_t i = 0; i < settings->count; i++) {
        free(settings->items[i].name);
        free(settings->items[i].text);
    }
    free(settings->items);
    *settings = (struct settings){0};
}

const struct option_spec *options_find(const struct option_spec *table, const char *name)
{
    for (; table && table->name; table++) {
        if (strcmp(table->name, name) == 0)
            return table;
    }
    return NULL;
}

const struct option_spec *options_find_any(const struct option_spec *const *tables,
                                           const char *name)
{
    const struct option_spec *spec = NULL;
    for (; *tables && !spec; tables++)
        spec = options_find(*tables, name);
    return spec;
}

static bool options_unknown(const struct option_spec *const *tables, const char *name,
                            struct error *error)
{
    const char *names[MAX_OPTIONS];
    size_t count = 0;
    for (; *tables; tables++) {
        for (const struct option_spec *spec = *tables; spec->name && count < MAX_OPTIONS; spec++)
            names[count++] = spec->name;
    }
    error_unknown(error, "option", name, names, count);
    return error_blame_option(error, name);
}

/* The one name that begins with `start`, or NULL. */
static const char *completion(const struct option_spec *const *tables, const char *start)
{
    const char *found = NULL;
    for (; *tables; tables++) {
        for (const struct option_spec *spec = *tables; spec->name; spec++) {
            if (strncmp(spec->name, start, strlen(start)) != 0)
                continue;
            if (found && strcmp(found, spec->name) != 0)
                return NULL;
            found = spec->name;
        }
    }
    return found;
}

/* A name is never taken by its beginning, which a later option could make ambiguous. */
static bool refuse_name(const struct option_spec *const *tables, const char *word, const char *name,
                        struct error *error)
{
    const char *whole = completion(tables, name);
    if (whole) {
        error_usage(error, "unknown option '%.80s'; did you mean '--%s'?", word, whole);
    } else {
        options_unknown(tables, name, error);
        error->see_help = true;
    }
    return error_blame_option(error, name);
}

/* Takes the option at `argv[*index]`, and moves on to its value if that is the next word. */
static bool collect_option(int argc, char **argv, int *index,
                           const struct option_spec *const *tables, struct settings *settings,
                           struct error *error)
{
    const char *word = strcmp(argv[*index], "-h") == 0 ? "--help" : argv[*index];
    if (word[1] != '-')
        return error_see_help(error, "unknown option '%.2s'; options are long ones", word);
    char name[80];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    const struct option_spec *spec = options_find(universal_options, name);
    if (!spec && !(spec = options_find_any(tables, name)))
        return refuse_name(tables, word, name, error);

    const char *equals = strchr(word, '=');
    if (equals && !spec->argument)
        return error_see_help(error, "--%s takes no value", name);
    if (!equals && spec->argument && *index + 1 == argc)
        return error_see_help(error, "--%s needs a value", name);
    if (spec->argument)
        settings_add(settings, name, equals ? equals + 1 : argv[++*index]);
    else
        settings_add(settings, name, "on");
    return true;
}

/* Not getopt_long, whose state would belong to the program that uses libppv. */
bool options_collect(int argc, char **argv, const struct option_spec *const *tables,
                     struct settings *settings, int *first_operand, struct error *error)
{
    int operands = 0; /* gathered from argv[1] on */
    bool options_ended = false;
    for (int i = 1; i < argc; i++) {
        if (options_ended || argv[i][0] != '-' || argv[i][1] == '\0')
            argv[1 + operands++] = argv[i];
        else if (strcmp(argv[i], "--") == 0)
            options_ended = true;
        else if (!collect_option(argc, argv, &i, tables, settings, error))
            return false;
    }
    if (!first_operand)
        return operands == 0 || error_see_help(error, "unexpected argument '%.80s'", argv[1]);
    *first_operand = argc - operands;
    memmove(argv + *first_operand, argv + 1, (size_t)operands * sizeof *argv);
    return true;
}

static bool add_json(struct settings *settings, const char *name, const json_t *value,
                     struct error *error)
{
    char number[32];
    snprintf(number, sizeof number, "%.15g", json_number_value(value));
    if (json_is_string(value))
        settings_add(settings, name, json_string_value(value));
    else if (json_is_boolean(value))
        settings_add(settings, name, json_is_true(value) ? "on" : "off");
    else if (json_is_number(value))
        settings_add(settings, name, number);
    else
        return error_usage(error, "the value of \"%s\" must be a text", name);
    return true;
}

bool settings_from_json(json_t *object, const struct option_spec *const *tables,
                        struct settings *settings, struct error *error)
{
    if (json_object_size(object) == 0)
        return error_usage(error, "\"settings\" must be an object like {\"rate\": \"5mbit\"}");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(object, name, value) {
        if (!options_find_any(tables, name))
            return options_unknown(tables, name, error);
        size_t count = json_is_array(value) ? json_array_size(value) : 1;
        for (size_t i = 0; i < count; i++) {
            if (!add_json(settings, name, json_is_array(value) ? json_array_get(value, i) : value,
                          error))
                return false;
        }
    }
    return true;
}

static bool apply(const struct option_spec *spec, const char *text, void *destination,
                  struct error *error)
{
    return spec->parse(spec, text, (char *)destination + spec->offset, error) ||
           error_prefix(error, "--%s", spec->name) || error_blame_option(error, spec->name);
}

bool options_apply(const struct option_spec *table, const struct settings *settings,
                   void *destination, struct error *error)
{
    for (const struct option_spec *spec = table; spec && spec->name; spec++) {
        if (spec->fallback && !apply(spec, spec->fallback, destination, error))
            return false;
    }
    for (size_t i = 0; i < settings->count; i++) {
        const struct option_spec *spec = options_find(table, settings->items[i].name);
        if (spec && !apply(spec, settings->items[i].text, destination, error))
            return false;
    }
    return true;
}

static void print_wrapped(const char *text, int column, FILE *output)
{
    while (*text) {
        int length = (int)strcspn(text, " ");
        if (column + length >= HELP_WIDTH) {
            fputc('\n', output);
            column = 0;
        }
        column += fprintf(output, "%*s%.*s", MAX(HELP_COLUMN - column, 1), "", length, text);
        text += length;
        text += strspn(text, " ");
    }
    fputc('\n', output);
}

void options_print(const struct option_spec *table, FILE *output)
{
    for (; table && table->name; table++) {
        char help[512];
        snprintf(help, sizeof help, table->fallback ? "%s (default %s)" : "%s", table->help,
                 table->fallback);
        int column =
            fprintf(output, "  --%s %s", table->name, table->argument ? table->argument : "");
        print_wrapped(help, column, output);
    }
}
