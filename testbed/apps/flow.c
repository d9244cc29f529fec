#include "testbed/apps/flow.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "common/text/error.h"

void script_unpack(json_t *json, const char *format, ...)
{
    json_error_t error;
    va_list fields;
    va_start(fields, format);
    int result = json_vunpack_ex(json, &error, 0, format, fields);
    va_end(fields);
    if (result < 0) {
        notice("the script: %s", error.text);
        exit(EXIT_USAGE);
    }
}

size_t flow_add_row(struct flow *flow, int64_t second)
{
    if (flow->row_count == flow->row_capacity) {
        flow->row_capacity = 2 * flow->row_capacity + 1024;
        flow->rows = xreallocarray(flow->rows, flow->row_capacity, sizeof *flow->rows);
    }
    int64_t *row = flow->rows[flow->row_count];
    row[0] = flow_now_ns(flow);
    row[1] = second;
    row[2] = NOT_YET;
    return flow->row_count++;
}

bool flow_write(const struct flow *flow, int64_t worst_lateness_ns, const char *path)
{
    FILE *output = fopen(path, "w");
    if (!output)
        return false;
    fprintf(output, "{\"worst_lateness_ns\": %" PRId64 ", \"rows\": [", worst_lateness_ns);
    for (size_t i = 0; i < flow->row_count; i++)
        fprintf(output, "%s\n[%" PRId64 ", %" PRId64 ", %" PRId64 "]", i ? "," : "",
                flow->rows[i][0], flow->rows[i][1], flow->rows[i][2]);
    fputs("]}\n", output);
    bool failed = ferror(output);
    return fclose(output) == 0 && !failed;
}
