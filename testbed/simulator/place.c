#include "testbed/simulator/place.h"

#include <string.h>

#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"

void place_open_files(struct place *place, bool has_capture)
{
    place->statistics = file_create(place->name, ".stats.jsonl");
    if (!has_capture)
        return;
    pcap_t *kind = pcap_open_dead_with_tstamp_precision(DLT_RAW, FINGERPRINT_BYTES,
                                                        PCAP_TSTAMP_PRECISION_NANO);
    place->capture = pcap_dump_fopen(kind, file_create(place->name, ".pcap"));
    if (!place->capture)
        give_up("%s.pcap: %s", place->name, pcap_geterr(kind));
    pcap_close(kind);
}

void place_close_files(struct place *place)
{
    file_close(place->statistics);
    if (place->capture)
        file_close(pcap_dump_file(place->capture));
}

void place_capture(struct place *place, const struct transit *transit)
{
    if (!place->capture)
        return;
    struct pcap_pkthdr header = {{clock_now_ns() / NS_PER_S, clock_now_ns() % NS_PER_S},
                                 transit->packet.captured,
                                 transit->packet.length};
    pcap_dump((u_char *)place->capture, &header, transit->headers);
}

struct place *places_find(const struct places *places, const char *name)
{
    for (size_t i = 0; name && i < places->count; i++) {
        if (strcmp(places->items[i]->name, name) == 0)
            return places->items[i];
    }
    give_up("the script names a marker or node that it does not have");
}
