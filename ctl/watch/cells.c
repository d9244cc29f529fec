#include "ctl/watch/cells.h"

#include <math.h>

#include "ctl/client/client.h"

struct short_text printable(const char *text)
{
    struct short_text copy = formatted("%.255s", text);
    make_printable(copy.text);
    return copy;
}

struct quantity_text rate_of(const json_t *record, const char *key)
{
    double rate_bps = reply_number(record, key);
    return isnan(rate_bps) ? (struct quantity_text){"-"} : format_rate(rate_bps);
}

void view_drops(const json_t *record, FILE *output)
{
    fprintf(output, "%.0f dropped", reply_number(record, "packets_dropped"));
    const char *cause = NULL;
    json_t *count = NULL;
    bool listed = false;
    json_object_foreach(json_object_get(record, "drops"), cause, count) {
        if (json_number_value(count) > 0) {
            fprintf(output, "%s%s %.0f", listed ? ", " : " (", printable(cause).text,
                    json_number_value(count));
            listed = true;
        }
    }
    fputs(listed ? ")" : "", output);
}

void print_daemons(json_t *entries)
{
    json_t *document = json_pack("{si so}", "version", 1, "daemons", entries);
    json_dumpf(document, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
    putchar('\n');
    json_decref(document);
}
