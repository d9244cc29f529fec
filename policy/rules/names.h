/* The names of classes and subscribers, which are the same in any letter case. */
#ifndef PPV_POLICY_NAMES_H
#define PPV_POLICY_NAMES_H

#include "common/text/error.h"

#define MAX_NAME_BYTES 200
#define NAME_NOT_FOUND UINT32_MAX

/* Refuses a name that is empty, too long or has control characters. `what` is "class", say. */
bool name_check(const char *what, const char *name, struct error *error);

/* Stands for the name in any letter case: two names with one fingerprint count as the same. */
uint64_t name_fingerprint(const char *name);

/* Makes each run of blanks, line ends and no-break spaces one space, and none at either end. */
char *tidy_blanks(char *text);

/* Text from a web page or a word processor has no-break spaces where YAML needs plain ones. */
void replace_no_break_spaces(char *text);

/* Maps fingerprints to items. */
struct name_index;

struct name_index *name_index_create(void);
void name_index_destroy(struct name_index *index);
/* The fingerprint must be new. */
void name_index_add(struct name_index *index, uint64_t fingerprint, uint32_t item);
uint32_t name_index_find(const struct name_index *index, uint64_t fingerprint);

#endif
