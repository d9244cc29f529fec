/* The ways of LibreQoS's ShapedDevices.csv: a row is a device, and a circuit is a subscriber. */
#ifndef PPV_POLICY_CIRCUITS_H
#define PPV_POLICY_CIRCUITS_H

#include "policy/csv/table_layout.h"

/*
 * The newer layout has two more columns in its middle. True if the row lacks them, as a row pasted
 * from an older file does; `moved` then has its cells under the right headings.
 */
bool circuit_row_is_older(const struct table_layout *layout, const struct csv_row *row,
                          struct csv_row *moved);

/* Refuses a row whose cells a comma has pushed under the wrong headings. */
bool circuit_row_check(const struct table_layout *layout, const struct csv_row *row,
                       struct error *error);

#endif
