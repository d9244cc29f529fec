/*
 * Ticket-based RED (PPS paper, II-C). Between the thresholds, RED's probability p becomes
 *
 *     p * (ExpectTkt / InTkt)^n
 *
 * so a flow whose packets carry few tickets backs off, until all carry about as many. ExpectTkt is
 * the mean of the tags within [MinTkt, K * MinTkt], which leaves out the rich flows: those that do
 * not use their share. Drops are then spaced by count, as in RED. The order matters: spacing comes
 * last, so that the drop which is due falls on a small tag.
 *
 * The paper takes MinTkt over "some interval". Here that is counted in packets, to suit any rate,
 * and is short: over a long one, MinTkt is the tag of one flow's worst moment, most flows count as
 * rich, and the queue climbs to where all are dropped alike.
 *
 * It says nothing of a tag of 0. Here that counts for neither MinTkt nor ExpectTkt, and is dropped
 * whenever p is above 0. If no packet has had tickets for a window, all get RED's own p.
 */
#include "common/engine/tsw.h"
#include "resnode/aqm/early_drop.h"

struct tred_params {
    struct early_drop_params red;
    double exponent, rich_factor;
    int64_t window_ns;
    uint64_t interval_packets;
};

struct tred {
    struct tred_params params;
    struct red_average average;
    uint64_t count;               /* packets since the last drop */
    struct tsw tickets, packets;  /* ExpectTktRate and ExpectPktRate */
    uint64_t interval_packets;    /* so far */
    uint16_t least, least_before; /* tag of this interval and of the one before; 0 if none */
};

#define FIELD(name) offsetof(struct tred_params, name)

static const struct option_spec options[] = {
    {"min-threshold", "SIZE", option_queue_size, FIELD(red.profile.min), "5p",
     "the average queue at which drops begin"},
    {"max-threshold", "SIZE", option_queue_size, FIELD(red.profile.max), "55p",
     "the average queue from which all is dropped"},
    {"max-probability", "PART", option_number, FIELD(red.profile.max_probability), "0.2",
     "the probability just below that, for the expected tag", 0, 1},
    {"queue-weight", "PART", option_number, FIELD(red.queue_weight), "0.002",
     "weight of each arrival in the average queue", 1e-9, 1},
    {"exponent", "N", option_number, FIELD(exponent), "3",
     "how steeply the probability rises as a tag falls: the paper's n", 0, 32},
    {"rich-factor", "K", option_number, FIELD(rich_factor), "2",
     "tags above K times the least are left out of the expected tag", 1, 1e5},
    {"window", "TIME", option_time, FIELD(window_ns), "5s",
     "the time over which the expected tag is estimated: the paper's WinLength", 1e6, 1e12},
    {"least-of", "N", option_count, FIELD(interval_packets), "8",
     "the least tag, MinTkt, is that of the last N to 2N packets", 1, 1e9},
    RED_VARIANT_OPTIONS(FIELD(red.profile.variant)),
    {0},
};

/* Returns MinTkt. */
static uint16_t update_least(struct tred *tred, uint16_t tag)
{
    if (tred->interval_packets >= tred->params.interval_packets) {
        tred->least_before = tred->least;
        tred->interval_packets = 0;
    }
    tred->least = tred->interval_packets++ == 0 ? tag : MIN(tred->least, tag);
    return tred->least_before > 0 ? MIN(tred->least, tred->least_before) : tred->least;
}

static void update_expected(struct tred *tred, uint16_t tag, int64_t now_ns)
{
    if (tag == 0 || tag > tred->params.rich_factor * update_least(tred, tag))
        return;
    tsw_add(&tred->tickets, tag, now_ns, tred->params.window_ns);
    tsw_add(&tred->packets, 1, now_ns, tred->params.window_ns);
}

static double scaled(const struct tred *tred, double probability, uint16_t tag, int64_t now_ns)
{
    if (tag > 0)
        return probability *
               pow(tred->tickets.per_s / tred->packets.per_s / tag, tred->params.exponent);
    bool others_have_tickets =
        tred->least > 0 && now_ns - tred->tickets.last_ns < tred->params.window_ns;
    return others_have_tickets ? 1 : probability;
}

static double probability(const void *self)
{
    const struct tred *tred = self;
    return red_probability(&tred->params.red.profile, tred->average.queue);
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct tred *tred = self;
    const struct tred_params *params = &tred->params;
    red_update_average(&tred->average, params->red.queue_weight,
                       mode_backlog_as(context, &params->red.profile.min, 0), context, entry);
    update_expected(tred, entry->tag, context->now_ns);

    double chance = probability(tred);
    if (chance > 0 && chance < 1)
        chance = scaled(tred, chance, entry->tag, context->now_ns);
    return red_decide(chance, params->red.profile.variant.wait, &tred->count, context->random);
}

const struct mode tred_mode = {
    .name = "tred",
    .summary = "PPS's ticket-based RED: the fewer tickets a packet has, the likelier its drop",
    .options = options,
    MODE_STATE(struct tred),
    .default_buffer = "200p",
    .outdates = early_drop_outdates,
    .configure = early_drop_configure,
    .arrive = arrive,
    .probability = probability,
};
