/* Any bytes as the table of subscribers of a sound policy. */
#include "common/text/text_file.h"
#include "tests/fuzz/policy_checks.h"

static const uint8_t *table_bytes;
static size_t table_size;

static char *fuzzed_table(const char *path, size_t max_bytes, struct error *error)
{
    (void)max_bytes;
    return text_decode(path, table_bytes, table_size, error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t text[] = "{subscribers: t.csv, classes: {gold: {}, silver: {}}}";
    struct error error;
    table_bytes = data;
    table_size = size;
    check_outcome(policy_parse_with("p.yaml", text, sizeof text - 1, fuzzed_table, &error), &error);
    return 0;
}
