/* What the machine's routes and routing rules mean for the rules. */
#ifndef PPV_ROUTES_H
#define PPV_ROUTES_H

#include "ctl/firewall/rule_plan.h"

/* The kinds of interface. */
#define IPSEC_KINDS " xfrm vti vti6 "
#define TUNNEL_KINDS                                                                               \
    " wireguard tun ovpn ovpn-dco vxlan geneve gre ip6gre gretap ip6gretap ipip sit "              \
    "ip6tnl" IPSEC_KINDS

/* For an attachment whose marker makes the kernel route the machine's own packets anew. */
struct detours routes_find_detours(const struct attachment *attachment, enum family family);

/* Describes the first routing rule that tests bits which the marker writes, or is empty. */
struct short_text routes_find_clash(const struct attachment *attachment, enum family family);

/* If this interface has no default route, another that has one and is no tunnel. Else empty. */
struct short_text routes_find_other_line(const char *interface);
/* The interface by which a packet of the machine's own would leave; empty if there is none. */
struct short_text routes_find_way(const struct address *to, uint32_t mark);

#endif
