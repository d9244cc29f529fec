/* The packet that `ppvctl explain` is asked about. */
#ifndef PPV_EXPLAIN_INPUT_H
#define PPV_EXPLAIN_INPUT_H

#include "ctl/cli/subcommand.h"
#include "policy/explain.h"

/* Starts as all zeros. */
struct described_packet {
    struct packet_fields fields;
    const char *conditions[CONDITION_COUNT]; /* as given, or NULL */
    unsigned given;                          /* a bit for each field, and then each condition */
};

bool described_packet_parse(struct operands operands, struct described_packet *packet,
                            struct error *error);

/* What is not given is taken from this machine: its neighbours, its leases and its clock. */
bool described_packet_circumstances(const struct described_packet *packet, struct policy *policy,
                                    struct circumstances *found, struct error *error);

#endif
