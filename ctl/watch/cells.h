/* What the views of the daemons' replies have in common. */
#ifndef PPV_CELLS_H
#define PPV_CELLS_H

#include <jansson.h>

#include "common/text/units.h"
#include "ctl/cli/text_buffer.h"

#define LABEL "  %-14s"

/* Names are the users' own text. */
struct short_text printable(const char *text);
/* "-" if there is none. */
struct quantity_text rate_of(const json_t *record, const char *key);
/* "7 dropped (aqm 5, cap 2)" */
void view_drops(const json_t *record, FILE *output);

/* The document of --json. Takes over `entries`, one for each daemon. */
void print_daemons(json_t *entries);

#endif
