#include "marker/flows/outcome.h"

#include "common/text/record.h"

void outcome_count(struct outcome *outcome, const struct packet *packet, enum verdict verdict)
{
    outcome->verdicts[verdict]++;
    if (verdict != VERDICT_PASS)
        return;
    outcome->bytes_out += packet->length;
    outcome->delay_sum_ns += (double)packet->queue_delay_ns;
    outcome->longest_delay_ns = MAX(outcome->longest_delay_ns, packet->queue_delay_ns);
}

void outcome_merge(struct outcome *sum, const struct outcome *more)
{
    for (size_t verdict = 0; verdict < COUNT_OF(sum->verdicts); verdict++)
        sum->verdicts[verdict] += more->verdicts[verdict];
    sum->bytes_out += more->bytes_out;
    sum->delay_sum_ns += more->delay_sum_ns;
    sum->longest_delay_ns = MAX(sum->longest_delay_ns, more->longest_delay_ns);
}

void outcome_report(const struct outcome *total, const struct outcome *recent, int64_t duration_ns,
                    json_t *record)
{
    json_t *drops = json_object(), *delay = json_object();
    int64_t dropped = 0;
    for (size_t cause = DROP_OVERFLOW; cause < COUNT_OF(total->verdicts); cause++) {
        record_count(drops, verdict_names[cause], total->verdicts[cause]);
        dropped += total->verdicts[cause];
    }
    double passed = (double)recent->verdicts[VERDICT_PASS];
    record_number(delay, "mean",
                  passed > 0 ? ns_to_ms(llround(recent->delay_sum_ns / passed)) : NAN);
    record_number(delay, "max", passed > 0 ? ns_to_ms(recent->longest_delay_ns) : NAN);

    record_count(record, "packets_out", total->verdicts[VERDICT_PASS]);
    record_count(record, "bytes_out", total->bytes_out);
    record_rate(record, "rate_out_bps", recent->bytes_out, duration_ns);
    record_count(record, "packets_dropped", dropped);
    json_object_set_new(record, "drops", drops);
    json_object_set_new(record, "queue_delay_ms", delay);
}

void flow_outcome_advance(struct flow_outcome *outcome, int64_t now_ns)
{
    int64_t second = now_ns / NS_PER_S;
    /* After two shifts both seconds are empty, however many have passed. */
    for (int64_t shifts = MIN(second - outcome->second, 2); shifts > 0; shifts--) {
        outcome_merge(&outcome->earlier, &outcome->last_second);
        outcome->last_second = outcome->this_second;
        outcome->this_second = (struct outcome){0};
    }
    outcome->second = second;
}

struct outcome flow_outcome_total(const struct flow_outcome *outcome)
{
    struct outcome total = outcome->earlier;
    outcome_merge(&total, &outcome->last_second);
    outcome_merge(&total, &outcome->this_second);
    return total;
}
