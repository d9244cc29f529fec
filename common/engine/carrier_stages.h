/* The two stages that put a label on the wire and take it off again. */
#ifndef PPV_CARRIER_STAGES_H
#define PPV_CARRIER_STAGES_H

#include "common/base/random.h"
#include "common/engine/pipeline.h"
#include "common/packet/carrier.h"

struct carrier_writer {
    struct stage stage;
    struct carrier carrier;
};

struct carrier_writer carrier_writer_create(const struct carrier *carrier);

/* It also writes the field of a packet that leaves with a new label, or is to leave with none. */
struct carrier_reader {
    struct stage stage;
    struct carrier carrier;
    bool clears;
    bool reads_hidden_bits; /* paces and implied codes: see carrier.h */
    int sound_paces;        /* in a row; negative after an unsound one */
    uint32_t *fingerprints; /* of the latest packets; NULL before the first */
    struct random *random;
};

struct carrier_reader carrier_reader_create(const struct carrier *carrier, struct random *random);

#endif
