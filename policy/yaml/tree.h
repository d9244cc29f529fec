/* A YAML document as a tree whose elements know their lines. Every scalar is text. */
#ifndef PPV_POLICY_TREE_H
#define PPV_POLICY_TREE_H

#include "common/text/error.h"

#define MAX_TREE_DEPTH 16
/* With every alias written out: a byte for each element, and the bytes of its text. */
#define MAX_TREE_BYTES 2000000

enum element_kind {
    ELEMENT_SCALAR,
    ELEMENT_LIST,
    ELEMENT_MAPPING,
};

struct element {
    enum element_kind kind;
    const char *path;
    size_t line;
    char *text;             /* a scalar's, trimmed; "" for null and for the other kinds */
    struct element **items; /* a mapping's keys and values alternate; aliases share elements */
    size_t count;

    char *anchor; /* or NULL */
    size_t expanded_bytes, height;
    struct element *made_before;
};

struct tree {
    struct element *root;
    struct element *made_last;
};

/* `path` must outlive the tree, which is to be freed even after a failure. */
bool tree_parse(struct tree *tree, const char *path, const char *text, struct error *error);
void tree_free(struct tree *tree);

/* Puts the element's "file:line: " in front of the error. Returns false. */
bool element_blame(const struct element *element, struct error *error);
/* Sets the error to "file:line: cause". Returns false. */
bool element_refuse(const struct element *element, struct error *error, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* True for NULL too, so that a key without a value can count as absent. */
bool element_is_empty(const struct element *element);
/* Refuses all but a scalar that is not empty. */
bool element_expect_scalar(const struct element *element, const char *what, struct error *error);
/* The same for a file's name, which is relative to the document's. `path` has PATH_MAX bytes. */
bool element_read_path(const struct element *element, const char *what, char *path,
                       struct error *error);

/*
 * Sets values[i] to the value of keys[i] in the mapping, or to NULL. Letter case does not matter
 * in a key, '-' is '_', and "<<" merges other mappings. Unknown and repeated keys are refused.
 */
bool element_read_keys(const struct element *element, const char *what, const char *const *keys,
                       size_t key_count, const struct element **values, struct error *error);

/* Calls `read` for each item of a scalar, a comma-separated scalar, or (nested) lists of them. */
typedef bool item_reader(char *text, void *context, struct error *error);
bool element_read_items(const struct element *element, const char *what, item_reader *read,
                        void *context, struct error *error);

#endif
