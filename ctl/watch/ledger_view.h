/* A shaper's ledger and links, for people. */
#ifndef PPV_LEDGER_VIEW_H
#define PPV_LEDGER_VIEW_H

#include <jansson.h>
#include <stdio.h>

/* A line for each row that has had traffic. */
void view_ledger(const json_t *rows, FILE *output);
/* All that is known of one row. */
void view_ledger_row(const json_t *row, FILE *output);
void view_links(const json_t *links, FILE *output);

#endif
