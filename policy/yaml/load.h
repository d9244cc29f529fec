/* The steps of reading a policy. After a failure the policy is fit only to be destroyed. */
#ifndef PPV_POLICY_READER_H
#define PPV_POLICY_READER_H

#include "policy/rules/rules.h"

#define MAX_CLASSES    1024
#define MAX_TVF_POINTS 1024
#define MAX_WARNINGS   100

bool classes_read(struct policy *policy, const struct node *classes, struct error *error);
/* The class named "default"; it is added, with weight 1, if the file has none. */
size_t classes_fallback(struct policy *policy);

/* Gives the policy, whose classes must have been read, the subscribers of this CSV text. */
bool table_read(struct policy *policy, const char *path, const char *text, struct error *error);

/* Like policy_parse, but `read_table` stands in for text_file_read. */
typedef char *table_source(const char *path, size_t max_bytes, struct error *error);
struct policy *policy_parse_with(const char *path, const uint8_t *bytes, size_t size,
                                 table_source *read_table, struct error *error);

/* Either node may be NULL. The classes and subscribers must have been read. */
bool rules_read(struct policy *policy, const struct node *rules, const struct node *fallback,
                struct error *error);

/* Why no packet can match, or NULL. */
const char *match_contradiction(const struct match *match);
void warn_of_dead_rules(struct policy *policy, const char *path);

void policy_warn(struct policy *policy, const char *path, size_t line, const char *format, ...)
    PRINTF_LIKE(4, 5);

#endif
