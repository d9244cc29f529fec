/* Says what a rule of nf_tables does in the words of iptables, as far as it matters to us. */
#ifndef PPV_NATIVE_WORDS_H
#define PPV_NATIVE_WORDS_H

#include "common/system/netlink.h"
#include "ctl/cli/text_buffer.h"

/* Stands for the target of a verdict map, which may be any chain of the table. */
#define ANY_CHAIN "*"

/*
 * Prints, each after a space: interfaces, jumps, queues, the use of connection tracking, and which
 * bits of the mark or the ToS are read. Any other comparison is "...".
 */
void print_native_words(const struct nlattr *expressions, FILE *output);

/* With '?' for what would break a row into other words. */
struct short_text native_name(const char *name);

/* The numbers of nf_tables are big-endian. */
uint32_t native_number(const struct nlattr *attribute);

#endif
