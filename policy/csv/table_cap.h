/* A subscriber's cap, as the spreadsheets of different countries write it. */
#ifndef PPV_POLICY_TABLE_CAP_H
#define PPV_POLICY_TABLE_CAP_H

#include "policy/csv/table_layout.h"

/* Sets 0 for no cap. Refuses a number that could be read in two ways, like "1,500". */
bool table_parse_cap(const struct table_layout *layout, const char *cell, double *cap_bps,
                     struct error *error);

#endif
