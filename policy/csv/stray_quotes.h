/*
 * People write quotes for inches and as ditto marks. A strict CSV parser refuses those, and a
 * forgiving one lets them swallow the rows that follow. So they are hidden from the parser.
 */
#ifndef PPV_POLICY_STRAY_QUOTES_H
#define PPV_POLICY_STRAY_QUOTES_H

#include "common/base/base.h"

#define HIDDEN_QUOTE '\xff' /* which UTF-8 never has */

struct csv_dialect {
    char separator;
    const char *comment; /* a line that begins so may have quotes out of place */
};

/* Puts HIDDEN_QUOTE in place of each quote that is only text. */
void hide_stray_quotes(char *text, const struct csv_dialect *dialect);

/* True if one of the further lines of a quoted cell looks like a table's row. */
bool cell_holds_row(const char *text, const char *end, char separator);

#endif
