/* Finds the rules of others that would read the marker's values. No I/O. */
#ifndef PPV_CLASHES_H
#define PPV_CLASHES_H

#include <stdio.h>

#include "ctl/firewall/saved_rules.h"

/*
 * Writes a row for each rule that the attachment's packets can meet after the marker, and that
 * tests or saves bits which the marker writes. `in_nftables` says where the marker stands.
 */
void find_clashes(const struct attachment *attachment, bool in_nftables,
                  const struct saved_rules *rules, FILE *clashes);

#endif
