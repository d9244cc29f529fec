#include "common/packet/carrier.h"

#define MIN_MARK_BITS 6
#define WIDE_BITS     16

const char *const carrier_names[] = {"tos", "dscp", "wide", "mark", NULL};

bool carrier_init(struct carrier *carrier, enum carrier_kind kind, uint32_t mark_mask,
                  struct error *error)
{
    int mark_bits = __builtin_popcount(mark_mask);
    if (mark_bits < MIN_MARK_BITS || mark_bits > WIDE_BITS ||
        mark_mask >> __builtin_ctz(mark_mask) != (1U << mark_bits) - 1)
        return error_usage(error, "--mark-mask: %#x is not %d to %d adjacent bits, as 0xff00 is",
                           mark_mask, MIN_MARK_BITS, WIDE_BITS);

    const int field_bits[] = {8, 6, WIDE_BITS, mark_bits, WIDE_BITS};
    *carrier = (struct carrier){
        .kind = kind,
        .mark_mask = mark_mask,
        .code_step = CODE_COUNT >> MIN(field_bits[kind], CODE_BITS),
        .has_delay_class = field_bits[kind] == WIDE_BITS,
    };
    return true;
}

/* The Delay Class sits above the code and counts down, so that zero is the least urgent. */
static uint32_t to_field(const struct carrier *carrier, struct label label)
{
    if (!carrier->has_delay_class)
        return label.code / carrier->code_step;
    return (uint32_t)(LAST_DELAY_CLASS - label.delay_class) << CODE_BITS | label.code;
}

static struct label from_field(const struct carrier *carrier, uint32_t field)
{
    return (struct label){(uint16_t)(field * carrier->code_step & CODE_MAX),
                          (uint8_t)(LAST_DELAY_CLASS - (field >> CODE_BITS))};
}

static enum carrier_kind kind_for(const struct carrier *carrier, const struct packet *packet)
{
    if (packet->value_aside)
        return CARRIER_MEMORY;
    bool falls_back = carrier->kind == CARRIER_WIDE && !packet_has_spare_bits(packet);
    return falls_back ? CARRIER_DSCP : carrier->kind;
}

unsigned carrier_step_for(const struct carrier *carrier, const struct packet *packet)
{
    return kind_for(carrier, packet) == CARRIER_DSCP ? DSCP_STEP : carrier->code_step;
}

struct label carrier_read(const struct carrier *carrier, const struct packet *packet)
{
    switch (kind_for(carrier, packet)) {
    case CARRIER_TOS:
        return (struct label){(uint16_t)(packet_tos(packet) * TOS_STEP), LAST_DELAY_CLASS};
    case CARRIER_DSCP:
        return (struct label){(uint16_t)((packet_tos(packet) >> 2) * DSCP_STEP), LAST_DELAY_CLASS};
    case CARRIER_WIDE:
        return from_field(carrier, packet_spare_bits(packet));
    case CARRIER_MEMORY:
        return from_field(carrier, packet->kept_field);
    default:
        return from_field(carrier,
                          (packet->mark & carrier->mark_mask) >> __builtin_ctz(carrier->mark_mask));
    }
}

bool carrier_claims_more(const struct carrier *carrier, const struct packet *packet)
{
    struct packet bare = *packet;
    bare.value_aside = false;
    struct label claimed = carrier_read(carrier, &bare), due = carrier_read(carrier, packet);
    return claimed.code > due.code || claimed.delay_class < due.delay_class;
}

unsigned carrier_implied_code(uint64_t fingerprint)
{
    return (unsigned)(fingerprint % (DSCP_STEP / TOS_STEP)) * TOS_STEP;
}

/* The lowest values are left alone: a code of 0 must stay that. */
bool carrier_holds_pace(const struct carrier *carrier, const struct packet *packet, unsigned code)
{
    return code >= TOS_STEP && carrier_step_for(carrier, packet) == 1;
}

uint16_t carrier_code_with_pace(const struct packet *packet, struct label label)
{
    return (uint16_t)(label.code - label.code % TOS_STEP + carrier_pace(packet, label.pace));
}

unsigned carrier_pace(const struct packet *packet, unsigned code)
{
    return (unsigned)((code ^ packet_payload_hash(packet)) % TOS_STEP);
}

void carrier_write(const struct carrier *carrier, struct packet *packet, struct label label)
{
    switch (kind_for(carrier, packet)) {
    case CARRIER_TOS:
        packet_set_tos(packet, (uint8_t)(label.code / TOS_STEP));
        break;
    case CARRIER_DSCP:
        packet_set_tos(packet, (uint8_t)(label.code / DSCP_STEP << 2 | (packet_tos(packet) & 3)));
        break;
    case CARRIER_WIDE:
        packet_set_spare_bits(packet, (uint16_t)to_field(carrier, label));
        break;
    case CARRIER_MARK:
        packet_set_mark(packet, carrier->mark_mask, to_field(carrier, label));
        break;
    case CARRIER_MEMORY:
        packet->kept_field = (uint16_t)to_field(carrier, label);
        break;
    }
}
