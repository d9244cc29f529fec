/* Finding the IP packet in a captured frame. */
#ifndef PPV_FRAMING_H
#define PPV_FRAMING_H

#include "common/packet/packet.h"

/* `link_type` is a DLT_ number of libpcap. */
bool framing_is_known(int link_type);

/* Makes `packet` the frame's IP packet; its `version` is 0 if the frame holds none. */
void framing_find_packet(int link_type, uint8_t *frame, uint32_t captured, uint32_t wire_length,
                         struct packet *packet);

/* Has as many of the frame's MAC addresses as the link type keeps. */
struct envelope framing_find_envelope(int link_type, const uint8_t *frame, uint32_t captured);

#endif
