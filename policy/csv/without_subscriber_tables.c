/* Stands in for the rest of this folder. */
#include "policy/csv/subscriber_table.h"

bool subscriber_table_read(struct policy *policy, const char *path, const char *text,
                           struct error *error)
{
    (void)policy, (void)text;
    error_left_out(error, "read a subscriber table", "subscriber_tables");
    return error_at(error, path, 0);
}
