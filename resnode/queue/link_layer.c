#include "resnode/queue/link_layer.h"

/* The parts that are put around an IP packet, in bytes. */
#define ETHERNET_HEADER 14
#define ETHERNET_FCS    4
#define ETHERNET        (ETHERNET_HEADER + ETHERNET_FCS)
#define ETHERNET_GAP    20 /* the preamble, and the pause between frames */
#define LEAST_ETHERNET  64 /* shorter frames are padded */
#define PPP             2
#define PPPOE           (PPP + 6)
#define PTM             4 /* start, end and checksum (ITU-T G.992.3, annex N) */
#define AAL5            8 /* its trailer; this and the next are from RFC 2684 */
#define BRIDGED_VCMUX   (2 + ETHERNET_HEADER + AAL5)
#define LLC_SNAP        8
#define PPP_LLC         4 /* RFC 2364 */

#define CELL_PAYLOAD_BYTES 48
#define CELL_BYTES         53

enum coding {
    PLAIN,
    PTM_CODEWORDS, /* 65 bytes for each 64; a frame may begin anywhere in one */
    ATM_CELLS,     /* a frame fills whole ones */
};

/* Name, overhead, least frame, coding. */
#define KINDS(KIND)                                                                                \
    KIND("raw", 0, 0, PLAIN)                                                                       \
    KIND("ethernet", ETHERNET + ETHERNET_GAP, LEAST_ETHERNET + ETHERNET_GAP, PLAIN)                \
    KIND("docsis", ETHERNET, LEAST_ETHERNET, PLAIN)                                                \
    KIND("pppoe-ptm", PPPOE + ETHERNET + PTM, LEAST_ETHERNET + PTM, PTM_CODEWORDS)                 \
    KIND("bridged-ptm", ETHERNET + PTM, LEAST_ETHERNET + PTM, PTM_CODEWORDS)                       \
    KIND("pppoa-vcmux", PPP + AAL5, 0, ATM_CELLS)                                                  \
    KIND("pppoa-llc", PPP + PPP_LLC + AAL5, 0, ATM_CELLS)                                          \
    KIND("pppoe-vcmux", PPPOE + BRIDGED_VCMUX, 0, ATM_CELLS)                                       \
    KIND("pppoe-llcsnap", PPPOE + BRIDGED_VCMUX + LLC_SNAP, 0, ATM_CELLS)                          \
    KIND("bridged-vcmux", BRIDGED_VCMUX, 0, ATM_CELLS)                                             \
    KIND("bridged-llcsnap", BRIDGED_VCMUX + LLC_SNAP, 0, ATM_CELLS)                                \
    KIND("ipoa-vcmux", AAL5, 0, ATM_CELLS)                                                         \
    KIND("ipoa-llcsnap", AAL5 + LLC_SNAP, 0, ATM_CELLS)                                            \
    KIND("conservative", CELL_PAYLOAD_BYTES, 0, ATM_CELLS)

#define NAME_OF(name, ...)    name,
#define FRAMING_OF(name, ...) {__VA_ARGS__},

const char *const link_layer_names[] = {KINDS(NAME_OF) NULL};

static const struct framing {
    uint32_t overhead_bytes, least_bytes;
    enum coding coding;
} framings[] = {KINDS(FRAMING_OF)};

double link_layer_frame_bytes(const struct link_layer *layer, uint32_t ip_bytes)
{
    const struct framing *framing = &framings[layer->kind];
    uint64_t bytes =
        MAX(layer->overhead_bytes + framing->overhead_bytes + ip_bytes, framing->least_bytes);
    if (framing->coding == ATM_CELLS)
        bytes = (bytes + CELL_PAYLOAD_BYTES - 1) / CELL_PAYLOAD_BYTES * CELL_BYTES;
    return (double)bytes * (framing->coding == PTM_CODEWORDS ? 65.0 / 64 : 1);
}

double link_layer_packet_bytes(const struct link_layer *layer, const struct packet *packet)
{
    uint32_t full = packet->segments - 1;
    double last_bytes =
        link_layer_frame_bytes(layer, packet->length - full * packet->segment_bytes);
    return full == 0 ? last_bytes
                     : last_bytes + full * link_layer_frame_bytes(layer, packet->segment_bytes);
}
