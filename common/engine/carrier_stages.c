#include "common/engine/carrier_stages.h"

/*
 * Behind a marker that writes no paces they are random, and one in eight is unsound. Paces are
 * trusted after this many sound ones in a row, and once one was unsound after many more.
 */
#define PROOF_PACKETS   128
#define PENALTY_PACKETS 8192

#define FINGERPRINT_COUNT 4096

static void write_label(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    const struct carrier *carrier = &CONTAINER_OF(stage, struct carrier_writer, stage)->carrier;
    carrier_write(carrier, packet, packet->label);
    if (packet->value_aside && carrier_claims_more(carrier, packet))
        stage_give_verdict(stage, packet, DROP_OVERFLOW);
    else
        stage_pass_on(stage, packet, now_ns);
}

static void add_writers_needs(const struct stage *stage, struct pipeline_needs *needs)
{
    needs->rewrites |=
        carrier_rewrites(&CONTAINER_OF(stage, struct carrier_writer, stage)->carrier);
}

struct carrier_writer carrier_writer_create(const struct carrier *carrier)
{
    return (struct carrier_writer){{write_label, .add_needs = add_writers_needs}, *carrier};
}

/* Identical packets would all imply the same bits, and so are spread over their code by chance. */
static unsigned implied_code(struct carrier_reader *reader, const struct packet *packet)
{
    if (!reader->fingerprints)
        reader->fingerprints =
            pool_take_zeroed(&reader->stage.pipeline->pool, FINGERPRINT_COUNT * sizeof(uint32_t));
    uint64_t fingerprint = packet_fingerprint(packet);
    uint32_t *seen = &reader->fingerprints[fingerprint % FINGERPRINT_COUNT];
    bool repeats = *seen == fingerprint >> 32;
    *seen = (uint32_t)(fingerprint >> 32);
    return carrier_implied_code(repeats ? random_bits(reader->random) : fingerprint);
}

static void read_pace(struct carrier_reader *reader, struct packet *packet)
{
    unsigned pace = carrier_pace(packet, packet->label.code);
    bool sound = pace < PACE_COUNT;
    reader->sound_paces = sound ? MIN(reader->sound_paces + 1, PROOF_PACKETS) : -PENALTY_PACKETS;
    packet->label.pace = (uint8_t)(sound ? pace : 0);
    packet->label.pace_trust = reader->sound_paces == PROOF_PACKETS ? PACE_TRUSTED : PACE_DOUBTED;
}

static void read_label(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    struct carrier_reader *reader = CONTAINER_OF(stage, struct carrier_reader, stage);
    struct label *label = &packet->label;
    *label = carrier_read(&reader->carrier, packet);
    packet->code_step = (uint16_t)carrier_step_for(&reader->carrier, packet);
    if (reader->reads_hidden_bits && label->code > 0) {
        if (packet->code_step == DSCP_STEP)
            label->code += implied_code(reader, packet);
        else if (carrier_holds_pace(&reader->carrier, packet, label->code))
            read_pace(reader, packet);
    }
    stage_pass_on(stage, packet, now_ns);
}

static void write_back(struct stage *stage, struct packet *packet, enum verdict verdict)
{
    const struct carrier_reader *reader = CONTAINER_OF(stage, struct carrier_reader, stage);
    bool relabels =
        packet->relabelled && !(packet->read_only && carrier_rewrites(&reader->carrier));
    if (verdict == VERDICT_PASS && (reader->clears || relabels))
        carrier_write(&reader->carrier, packet, reader->clears ? BLANK_LABEL : packet->label);
}

struct carrier_reader carrier_reader_create(const struct carrier *carrier, struct random *random)
{
    return (struct carrier_reader){{read_label, write_back}, *carrier, .random = random};
}
