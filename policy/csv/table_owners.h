/* Whose a row is. An ID decides where there is one, and whatever else joins rows gets a note. */
#ifndef PPV_POLICY_TABLE_OWNERS_H
#define PPV_POLICY_TABLE_OWNERS_H

#include "policy/csv/table_notes.h"

struct table_reading {
    struct policy *policy;
    struct subscribers *table;
    struct table_layout layout;
    struct table_notes notes;
    struct index_table *namesakes; /* the first subscriber of each name, by its fingerprint */
    uint32_t current;              /* the subscriber of the latest row, or NO_INDEX */
};

/* Finds or adds the row's subscriber, with its class and rates, and makes it the current one. */
bool table_read_owner(struct table_reading *reading, const struct csv_row *row,
                      struct error *error);

#endif
