/* All of the machine's rules, as they are now. */
#ifndef PPV_SURVEY_H
#define PPV_SURVEY_H

#include "ctl/firewall/iptables.h"
#include "ctl/firewall/saved_rules.h"

struct survey {
    struct saved_rules saved[IPTABLES_COUNT]; /* by all_iptables; empty if it could not be read, */
    struct error failures[IPTABLES_COUNT];    /* and then this has a text */
    struct saved_rules native[2];             /* IPv4 and IPv6, as are these: */
    bool tracks_connections[2], offloads_flows[2];
    bool names_queue[UINT16_MAX + 1]; /* by its number */
};

/* Fails if rules of ours might have been missed. The survey is to be used and freed even then. */
bool survey_take(struct survey *survey, struct error *error);
void survey_free(struct survey *survey);

/* Whether the table is there, and iptables-save did not show it. */
bool survey_is_hidden(const struct survey *survey, size_t set, const char *table);
/* As iptables-save shows it, or else as the kernel does. */
struct saved_table survey_table(const struct survey *survey, size_t set, const char *table);

#endif
