#include "policy/yaml/tree.h"

#include <assert.h>
#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yaml.h>

#include "common/text/blanks.h"

#define MAX_ANCHORS 4096

struct builder {
    struct tree *tree;
    const char *path;
    struct element *open[MAX_TREE_DEPTH]; /* unfinished lists and mappings, outermost first */
    size_t depth;
    struct element *anchored[MAX_ANCHORS]; /* finished ones only, so the tree has no cycles */
    size_t anchor_count;
    size_t expanded_bytes;
};

bool element_blame(const struct element *element, struct error *error)
{
    return error_at(error, element->path, element->line);
}

bool element_refuse(const struct element *element, struct error *error, const char *format, ...)
{
    char cause[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    error_usage(error, "%s", cause);
    return element_blame(element, error);
}

static struct element *make_element(struct builder *builder, enum element_kind kind, size_t line,
                                    const char *text, const yaml_char_t *anchor)
{
    struct element *element = xcalloc(1, sizeof *element);
    *element = (struct element){.kind = kind,
                                .path = builder->path,
                                .line = line,
                                .text = xstrdup(text),
                                .anchor = anchor ? xstrdup((const char *)anchor) : NULL,
                                .expanded_bytes = 1 + strlen(text),
                                .made_before = builder->tree->made_last};
    tidy_blanks(element->text);
    builder->expanded_bytes += element->expanded_bytes;
    builder->tree->made_last = element;
    return element;
}

static bool refuse_depth(struct error *error)
{
    return error_usage(error, "this is nested deeper than the limit of %d levels", MAX_TREE_DEPTH);
}

static bool refuse_second_document(struct error *error)
{
    return error_usage(error, "a second document begins here; remove the '---' before it");
}

/* Gives a finished element to its parent. */
static bool attach(struct builder *builder, struct element *element, bool by_alias,
                   struct error *error)
{
    if (builder->depth + element->height > MAX_TREE_DEPTH)
        return refuse_depth(error);
    if (builder->expanded_bytes > MAX_TREE_BYTES)
        return error_usage(
            error, "with its aliases written out, the file is larger than the limit of %d bytes",
            MAX_TREE_BYTES);
    if (element->anchor && !by_alias) {
        if (builder->anchor_count == MAX_ANCHORS)
            return error_usage(error, "there are more anchors than the limit of %d", MAX_ANCHORS);
        builder->anchored[builder->anchor_count++] = element;
    }

    if (builder->depth == 0) {
        if (!element_is_empty(builder->tree->root) && !element_is_empty(element))
            return refuse_second_document(error);
        if (element_is_empty(builder->tree->root))
            builder->tree->root = element;
        return true;
    }
    struct element *parent = builder->open[builder->depth - 1];
    if ((parent->count & (parent->count - 1)) == 0)
        parent->items =
            xreallocarray(parent->items, MAX(2 * parent->count, 1), sizeof(struct element *));
    parent->items[parent->count++] = element;
    parent->expanded_bytes += element->expanded_bytes;
    parent->height = MAX(parent->height, element->height + 1);
    return true;
}

static bool add_scalar(struct builder *builder, const yaml_event_t *event, struct error *error)
{
    const char *text = (const char *)event->data.scalar.value;
    if (strlen(text) != event->data.scalar.length)
        return error_usage(error, "'%.80s' is followed by a zero byte", text);
    if (event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
        (strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0))
        text = "";
    struct element *scalar = make_element(builder, ELEMENT_SCALAR, event->start_mark.line + 1, text,
                                          event->data.scalar.anchor);
    return attach(builder, scalar, false, error);
}

static bool add_alias(struct builder *builder, const char *name, struct error *error)
{
    for (size_t i = builder->anchor_count; i-- > 0;) {
        if (strcmp(builder->anchored[i]->anchor, name) == 0) {
            builder->expanded_bytes += builder->anchored[i]->expanded_bytes;
            return attach(builder, builder->anchored[i], true, error);
        }
    }
    return error_usage(error, "no anchor '&%.80s' is complete before this alias", name);
}

static bool open_element(struct builder *builder, enum element_kind kind, size_t line,
                         const yaml_char_t *anchor, struct error *error)
{
    if (builder->depth == MAX_TREE_DEPTH)
        return refuse_depth(error);
    if (builder->depth == 0 && !element_is_empty(builder->tree->root))
        return refuse_second_document(error);
    builder->open[builder->depth++] = make_element(builder, kind, line, "", anchor);
    return true;
}

static bool handle_event(struct builder *builder, const yaml_event_t *event, struct error *error)
{
    size_t line = event->start_mark.line + 1;
    switch (event->type) {
    case YAML_SCALAR_EVENT:
        return add_scalar(builder, event, error);
    case YAML_ALIAS_EVENT:
        return add_alias(builder, (const char *)event->data.alias.anchor, error);
    case YAML_SEQUENCE_START_EVENT:
        return open_element(builder, ELEMENT_LIST, line, event->data.sequence_start.anchor, error);
    case YAML_MAPPING_START_EVENT:
        return open_element(builder, ELEMENT_MAPPING, line, event->data.mapping_start.anchor,
                            error);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        assert(builder->depth > 0); /* libyaml ends only what it has started */
        return attach(builder, builder->open[--builder->depth], false, error);
    default:
        return true;
    }
}

/* The number of the line that holds text[offset], or of the last one; and where it starts. */
static size_t find_line(const char *text, size_t offset, size_t last_line, const char **start)
{
    size_t line = 1;
    *start = text;
    for (size_t i = 0; i < offset && line < last_line && text[i] && text[i + 1]; i++) {
        if (text[i] == '\n') {
            line++;
            *start = text + i + 1;
        }
    }
    return line;
}

static bool refuse_syntax(const yaml_parser_t *parser, const char *path, const char *text,
                          struct error *error)
{
    const char *start = NULL;
    size_t line = parser->error == YAML_READER_ERROR
                      ? find_line(text, parser->problem_offset, SIZE_MAX, &start)
                      : find_line(text, SIZE_MAX, parser->problem_mark.line + 1, &start);
    error_usage(error, "this is not valid YAML: %s",
                parser->problem ? parser->problem : "out of memory");
    if (parser->context)
        error_append(error, " %s from line %zu", parser->context, parser->context_mark.line + 1);
    if (start[strspn(start, " ")] == '\t')
        error_append(error, "; indent with spaces, not tabs");
    else if (memmem(start, strcspn(start, "\n"), "::", 2))
        error_append(error, "; try quotes around the IPv6 address");
    return error_at(error, path, line);
}

bool tree_parse(struct tree *tree, const char *path, const char *text, struct error *error)
{
    *tree = (struct tree){0};
    struct builder builder = {.tree = tree, .path = path};
    tree->root = make_element(&builder, ELEMENT_SCALAR, 1, "", NULL);
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser))
        return error_failure(error, "%s: out of memory", path);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));

    bool ok = true;
    for (bool ended = false; ok && !ended;) {
        yaml_event_t event;
        if (!yaml_parser_parse(&parser, &event)) {
            ok = refuse_syntax(&parser, path, text, error);
            break;
        }
        ended = event.type == YAML_STREAM_END_EVENT;
        ok = handle_event(&builder, &event, error) ||
             error_at(error, path, event.start_mark.line + 1);
        yaml_event_delete(&event);
    }

    yaml_parser_delete(&parser);
    return ok;
}

void tree_free(struct tree *tree)
{
    while (tree->made_last) {
        struct element *element = tree->made_last;
        tree->made_last = element->made_before;
        free(element->text);
        free(element->anchor);
        free(element->items);
        free(element);
    }
}

bool element_is_empty(const struct element *element)
{
    return !element || (element->count == 0 && element->text[0] == '\0');
}

bool element_expect_scalar(const struct element *element, const char *what, struct error *error)
{
    if (element->kind != ELEMENT_SCALAR)
        return element_refuse(element, error, "%s takes one value, not a %s", what,
                              element->kind == ELEMENT_LIST ? "list" : "mapping");
    return element->text[0] || element_refuse(element, error, "%s has no value", what);
}

static bool is_key(const char *text, const char *key)
{
    while (*key && (*text == '-' || *text == ' ' ? '_' : tolower((unsigned char)*text)) == *key) {
        text++;
        key++;
    }
    return *text == *key;
}

static bool refuse_key(const struct element *key, const char *const *keys, size_t key_count,
                       struct error *error)
{
    if (strchr(key->text, ':'))
        return element_refuse(key, error, "'%.80s' needs a space after its colon", key->text);
    error_unknown(error, "key", key->text, keys, key_count);
    if (isdigit((unsigned char)key->text[0]))
        error_append(error, " (a comma ends a value here; a list goes in [ ])");
    return element_blame(key, error);
}

struct key_reading {
    const char *what;
    const char *const *keys;
    size_t key_count; /* below 64 */
    const struct element **values;
};

/* Fills the values that are still NULL: a mapping's own keys win over those it merges. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_TREE_DEPTH */
static bool read_missing_keys(const struct element *element, const struct key_reading *reading,
                              struct error *error)
{
    if (element->kind != ELEMENT_MAPPING)
        return element_is_empty(element) ||
               element_refuse(element, error,
                              "%s is written as 'key: value' pairs, with keys like '%s'",
                              reading->what, reading->keys[0]);
    uint64_t seen = 0;
    const struct element *merged = NULL;
    for (size_t i = 0; i + 1 < element->count; i += 2) {
        const struct element *key = element->items[i];
        size_t k = 0;
        while (k < reading->key_count && !is_key(key->text, reading->keys[k]))
            k++;
        if (k == reading->key_count && strcmp(key->text, "<<") != 0)
            return refuse_key(key, reading->keys, reading->key_count, error);
        if (seen >> k & 1)
            return element_refuse(key, error, "the key '%s' is given twice", key->text);
        seen |= UINT64_C(1) << k;
        if (k == reading->key_count)
            merged = element->items[i + 1];
        else if (!reading->values[k])
            reading->values[k] = element->items[i + 1];
    }
    if (merged && merged->kind != ELEMENT_LIST)
        return read_missing_keys(merged, reading, error);
    for (size_t i = 0; merged && i < merged->count; i++) {
        if (!read_missing_keys(merged->items[i], reading, error))
            return false;
    }
    return true;
}

bool element_read_keys(const struct element *element, const char *what, const char *const *keys,
                       size_t key_count, const struct element **values, struct error *error)
{
    for (size_t i = 0; i < key_count; i++)
        values[i] = NULL;
    return read_missing_keys(element, &(struct key_reading){what, keys, key_count, values}, error);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_TREE_DEPTH */
bool element_read_items(const struct element *element, const char *what, item_reader *read,
                        void *context, struct error *error)
{
    if (element_is_empty(element))
        return element_refuse(element, error, "%s has no value", what);
    if (element->kind == ELEMENT_MAPPING)
        return element_refuse(
            element, error,
            "%s takes a value or a list, not a mapping; put quotes around a value "
            "that ends in a colon",
            what);
    bool ok = true;
    for (size_t i = 0; ok && i < element->count; i++)
        ok = element_read_items(element->items[i], what, read, context, error);
    if (element->kind == ELEMENT_LIST)
        return ok;

    char *copy = xstrdup(element->text);
    for (char *rest = copy; ok && rest;)
        ok = read(tidy_blanks(strsep(&rest, ",")), context, error) || element_blame(element, error);
    free(copy);
    return ok;
}

bool element_read_path(const struct element *element, const char *what, char *path,
                       struct error *error)
{
    if (!element_expect_scalar(element, what, error))
        return false;
    const char *slash = element->text[0] == '/' ? NULL : strrchr(element->path, '/');
    return snprintf(path, PATH_MAX, "%.*s%s", slash ? (int)(slash + 1 - element->path) : 0,
                    element->path, element->text) < PATH_MAX ||
           element_refuse(element, error, "the path of the file is too long");
}
