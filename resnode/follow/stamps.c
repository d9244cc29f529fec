#include "resnode/follow/stamps.h"

#include <netinet/tcp.h>

#define PLAIN_HEADER_BYTES 20
#define HEADER_LENGTH_AT   12

bool stamps_read(struct packet *packet, struct stamps *stamps)
{
    const struct packet_headers *headers = packet_headers(packet);
    uint32_t start = headers->transport_offset, at = start + PLAIN_HEADER_BYTES;
    if (!packet_is_tcp(packet) || headers->fragment == FRAGMENT_LATER || at > packet->captured)
        return false;
    const uint8_t *data = packet->data;
    uint32_t end = MIN(start + 4 * (data[start + HEADER_LENGTH_AT] >> 4), packet->captured);
    while (at + TCPOLEN_TIMESTAMP <= end && data[at] != TCPOPT_EOL) {
        if (data[at] == TCPOPT_TIMESTAMP) {
            *stamps = (struct stamps){load_be32(data + at + 2), load_be32(data + at + 6)};
            return data[at + 1] == TCPOLEN_TIMESTAMP;
        }
        at += data[at] == TCPOPT_NOP ? 1 : MAX(data[at + 1], 2);
    }
    return false;
}

static size_t place_of(uint32_t host, uint32_t stamp)
{
    return (host + stamp) % DEPARTURES;
}

const struct departure *departures_find(const struct departures *departures, uint32_t host,
                                        uint32_t stamp)
{
    const struct departure *entry = &departures->entries[place_of(host, stamp)];
    return entry->host == host && entry->stamp == stamp ? entry : NULL;
}

void departures_note(struct departures *departures, struct departure departure)
{
    if (!departures_find(departures, departure.host, departure.stamp))
        departures->entries[place_of(departure.host, departure.stamp)] = departure;
}
