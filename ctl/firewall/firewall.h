/* Reads and changes the machine's rules, in every back end and both families. */
#ifndef PPV_FIREWALL_H
#define PPV_FIREWALL_H

#include "ctl/firewall/ruleset.h"

extern const char *const backend_names[], *const family_names[];

/* Replaces what the name had before, and prints warnings. A failure leaves nothing half made. */
bool firewall_attach(const struct attach_request *request, struct error *error);
/* Goes on after a failure, to remove all that can be removed. NULL is every instance. */
bool firewall_detach(const char *name, bool dry_run, bool *found, struct error *error);
/* Prints our rules. Fails if any instance's have to be made again, and says why. */
bool firewall_describe(struct error *error);
/* Whether the instance has been attached, and need not be again. Prints nothing. */
bool firewall_stands(const char *name);
/* Why not: a text under each such instance's name. NULL if the rules cannot be read. */
json_t *firewall_faults(void);

/* The first `count` queues in a row, from `from` on, that no rule names and no program reads. */
bool firewall_find_free_queues(unsigned from, unsigned count, struct queue_range *found,
                               struct error *error);

#endif
