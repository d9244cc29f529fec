/* Stands in for decode.c. */
#include "ctl/cli/subcommand.h"

static const struct option_spec option_table[] = {
    {"carrier", "NAME", option_text, 0, NULL, "where the marker put the value"},
    {0},
};

static bool refuse(void *values, struct operands operands, struct error *error)
{
    (void)values, (void)operands;
    return error_left_out(error, "decode a capture", "replay");
}

const struct subcommand command_decode = {
    .usage = "Usage: ppvctl decode CAPTURE [--carrier NAME]\n"
             "Print the label that each packet carries. This build cannot: it has no replay.\n",
    .options = option_table,
    .values_bytes = sizeof(const char *),
    .examples = "  ppvctl decode marked.pcap\n",
    .run = refuse,
};
