/* The control commands `links` and `set-link`. */
#ifndef PPV_LINK_COMMANDS_H
#define PPV_LINK_COMMANDS_H

#include "shaper/tree.h"

/*
 * A row for each direction of a link that has seen traffic; `with_idle`, also for the shaper's own
 * direction of the others. `links` are those in force.
 */
json_t *links_list(struct link_tree *tree, const struct link_set *links, bool with_idle,
                   const struct executor *executor);
bool links_set(struct link_tree *tree, const struct link_set *links, json_t *request,
               const struct executor *executor, json_t *reply, struct error *error);

#endif
