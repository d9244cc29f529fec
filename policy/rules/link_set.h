/* What the readers of a policy's files put its links together with. */
#ifndef PPV_LINK_SET_H
#define PPV_LINK_SET_H

#include "policy/policy.h"

/* Has only the line. */
void links_init(struct link_set *links);
void links_free(struct link_set *links);

/*
 * Adds a link without a rate, directly under the line. `id` may be NULL. If the name is taken, it
 * stays with the earlier link.
 */
bool links_add(struct link_set *links, const char *name, const char *id, uint16_t *index,
               struct error *error);
/* Refuses a tree that is too deep. The parent must have got its own before. */
bool links_set_parent(struct link_set *links, uint16_t index, uint16_t parent, struct error *error);

/*
 * Finds the link behind which either address lies, and so the direction. A subscriber's packet
 * crosses their link whichever rule has taken it.
 */
void links_locate(const struct policy *policy, const struct packet_fields *fields,
                  struct route *route);

#endif
