/* A YAML document as a tree whose nodes know their lines. Every scalar is text. */
#ifndef PPV_POLICY_TREE_H
#define PPV_POLICY_TREE_H

#include "common/text/error.h"

#define MAX_TREE_DEPTH 16
/* With every alias written out: a byte for each node, and the bytes of its text. */
#define MAX_TREE_BYTES 2000000

enum node_kind {
    NODE_SCALAR,
    NODE_LIST,
    NODE_MAPPING,
};

struct node {
    enum node_kind kind;
    const char *path;
    size_t line;
    char *text;          /* a scalar's, trimmed; "" for null and for the other kinds */
    struct node **items; /* a mapping's keys and values alternate; aliases share nodes */
    size_t count;

    size_t expanded_bytes, height;
    struct node *made_before;
};

struct tree {
    struct node *root;
    struct node *made_last;
};

/* `path` must outlive the tree, which is to be freed even after a failure. */
bool tree_parse(struct tree *tree, const char *path, const char *text, struct error *error);
void tree_free(struct tree *tree);

/* Puts the node's "file:line: " in front of the error. Returns false. */
bool node_blame(const struct node *node, struct error *error);
/* Sets the error to "file:line: cause". Returns false. */
bool node_refuse(const struct node *node, struct error *error, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* True for NULL too, so that a key without a value can count as absent. */
bool node_is_empty(const struct node *node);
/* Refuses all but a scalar that is not empty. */
bool node_expect_scalar(const struct node *node, const char *what, struct error *error);

/*
 * Sets values[i] to the value of keys[i] in the mapping, or to NULL. Letter case does not matter
 * in a key, '-' is '_', and "<<" merges other mappings. Unknown and repeated keys are refused.
 */
bool node_read_keys(const struct node *node, const char *what, const char *const *keys,
                    size_t key_count, const struct node **values, struct error *error);

/* Calls `read` for each item of a scalar, a comma-separated scalar, or (nested) lists of them. */
typedef bool item_reader(const char *text, void *context, struct error *error);
bool node_read_items(const struct node *node, const char *what, item_reader *read, void *context,
                     struct error *error);

#endif
