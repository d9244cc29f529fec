/* A subscriber's rate, as the spreadsheets of different countries write it. */
#ifndef PPV_POLICY_TABLE_RATE_H
#define PPV_POLICY_TABLE_RATE_H

#include "policy/csv/table_layout.h"

/* True for an empty cell, and for "-", "none" and the like. */
bool table_means_none(const char *cell);

/* Sets 0 for no rate. Refuses a number that could be read in two ways, like "1,500". */
bool table_parse_rate(const char *cell, enum bound bound, const char *unit, char separator,
                      double *rate_bps, struct error *error);

#endif
