/* Keeps the rules of an instance as its description says. */
#ifndef PPV_UPKEEP_H
#define PPV_UPKEEP_H

#include "ctl/instance/description.h"

/* It has attached, and the rules are wrong again already. */
#define UPKEEP_IN_VAIN 3

/*
 * Attaches the instance if that is needed and `lock` allows it, by what is in `path` then. It can
 * take long, and is meant for a process that ends after it, with the status that it returns.
 */
int upkeep(struct description *description, const char *path, int lock);

#endif
