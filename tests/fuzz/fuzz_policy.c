/* Any bytes as a policy. Whatever table it names is this one. */
#include "tests/fuzz/policy_checks.h"

static uint8_t *fixed_table(const char *path, size_t max_bytes, size_t *size, struct error *error)
{
    static const char table[] = "name,prefix,class,cap,min up\nann,10.0.0.0/24,gold,5mbit,1mbit\n";
    (void)path, (void)max_bytes, (void)error;
    *size = sizeof table - 1;
    return (uint8_t *)xstrdup(table);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    check_outcome(policy_parse_with("p.yaml", data, size, fixed_table, &error), &error);
    return 0;
}
