/* Any bytes as the network.json of a sound policy. */
#include "tests/fuzz/policy_checks.h"

static const uint8_t *network_bytes;
static size_t network_size;

static uint8_t *read_file(const char *path, size_t max_bytes, size_t *size, struct error *error)
{
    static const char table[] = "Circuit ID,Parent Node,IPv4,Download Max Mbps\n1,AP,10.0.0.1,5\n";
    (void)max_bytes, (void)error;
    bool is_table = strcmp(path, "t.csv") == 0;
    *size = is_table ? sizeof table - 1 : network_size;
    return memcpy(xcalloc(*size + 1, 1), is_table ? (const uint8_t *)table : network_bytes, *size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t text[] = "{subscribers: t.csv, network: n.json}";
    struct error error;
    network_bytes = data;
    network_size = size;
    check_outcome(policy_parse_with("p.yaml", text, sizeof text - 1, read_file, &error), &error);
    return 0;
}
