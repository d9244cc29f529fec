/* Any bytes as the table of subscribers of a sound policy. */
#include "tests/fuzz/policy_checks.h"

static const uint8_t *table_bytes;
static size_t table_size;

static uint8_t *fuzzed_table(const char *path, size_t max_bytes, size_t *size, struct error *error)
{
    (void)path, (void)max_bytes, (void)error;
    *size = table_size;
    return memcpy(xcalloc(table_size + 1, 1), table_bytes, table_size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t text[] =
        "{subscribers: t.csv, classes: {gold: {}, silver: {tvf: [[1M, 9e8], [5M, 9]]}}}";
    struct error error;
    table_bytes = data;
    table_size = size;
    check_outcome(policy_parse_with("p.yaml", text, sizeof text - 1, fuzzed_table, &error), &error);
    return 0;
}
