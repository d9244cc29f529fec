/* A row's addresses as people write them: prefixes, ranges, and addresses with a netmask. */
#ifndef PPV_POLICY_TABLE_PREFIXES_H
#define PPV_POLICY_TABLE_PREFIXES_H

#include "policy/csv/table_notes.h"

/* Gives them to the subscriber at `owner`. */
bool table_read_prefixes(const struct table_layout *layout, const struct csv_row *row,
                         struct subscribers *table, uint32_t owner, struct table_notes *notes,
                         struct error *error);

#endif
