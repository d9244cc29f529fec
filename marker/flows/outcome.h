/* What has become of a flow's or a class's packets. Only a shaper's marker hears that. */
#ifndef PPV_OUTCOME_H
#define PPV_OUTCOME_H

#include "common/engine/pipeline.h"

/* These start as all zeros. */
struct outcome {
    int64_t verdicts[DROP_FLUSHED];
    int64_t bytes_out;
    double delay_sum_ns; /* the queue delays of those that passed */
    int64_t longest_delay_ns;
};

/* Where the shaper's ledger counts a flow's packets, so that it need not search for each. */
struct bookmark {
    struct flow *entries[2];
    int64_t until_ns;
    uint64_t addresses; /* unless it has one owner: a hash of those that this holds for */
    uint8_t kind;
    bool has_one_owner;
};

struct flow_outcome {
    struct bookmark bookmark;
    int64_t second;
    struct outcome this_second, last_second, earlier;
};

void outcome_count(struct outcome *outcome, const struct packet *packet, enum verdict verdict);
void outcome_merge(struct outcome *sum, const struct outcome *more);
/* The counts are those of `total`; the rate and the delay those of `recent`, over its duration. */
void outcome_report(const struct outcome *total, const struct outcome *recent, int64_t duration_ns,
                    json_t *record);

/* Makes `this_second` the second in which `now_ns` lies. */
void flow_outcome_advance(struct flow_outcome *outcome, int64_t now_ns);
struct outcome flow_outcome_total(const struct flow_outcome *outcome);

#endif
