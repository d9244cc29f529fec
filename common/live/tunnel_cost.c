#include "common/live/tunnel_cost.h"

struct tunnel_costs tunnel_costs_read(const json_t *request)
{
    struct tunnel_costs costs = {json_is_string(json_object_get(request, "in"))};
    const json_t *list = json_object_get(request, "tunnels");
    for (; costs.count < MIN(json_array_size(list), MAX_TUNNELS); costs.count++) {
        const json_t *pair = json_array_get(list, costs.count);
        costs.items[costs.count] =
            (struct tunnel_cost){(uint32_t)json_integer_value(json_array_get(pair, 0)),
                                 (uint8_t)json_integer_value(json_array_get(pair, 1))};
    }
    return costs;
}

void tunnel_costs_add(const struct tunnel_costs *costs, uint32_t in, uint32_t out,
                      struct packet *packet)
{
    for (size_t i = 0; i < costs->count && packet->version != 0; i++) {
        uint32_t overhead = costs->items[i].overhead;
        if (costs->items[i].index != (costs->arriving ? in : out))
            continue;
        packet_headers(packet); /* which go by the length that the packet has itself */
        packet->length += packet->segments * overhead;
        if (packet->segment_bytes > 0)
            packet->segment_bytes = (uint16_t)MIN(packet->segment_bytes + overhead, UINT16_MAX);
    }
}
