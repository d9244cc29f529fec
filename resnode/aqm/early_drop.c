#include "resnode/aqm/early_drop.h"

#define DEFAULT_MIN_FILL 0.2
#define DEFAULT_MAX_FILL 0.8

bool red_configure(struct red_profile *profile, const struct mode_setup *setup, struct error *error)
{
    const struct queue_size *buffer = &setup->buffer;
    if (profile->min.unit == SIZE_UNSET)
        profile->min = (struct queue_size){buffer->unit, DEFAULT_MIN_FILL * buffer->amount};
    if (profile->max.unit == SIZE_UNSET)
        profile->max = (struct queue_size){buffer->unit, DEFAULT_MAX_FILL * buffer->amount};
    if (profile->min.unit != profile->max.unit)
        return error_usage(error, "give the minimum and the maximum threshold in one kind of unit: "
                                  "time, bytes or packets");
    return profile->min.amount < profile->max.amount ||
           error_usage(error, "the minimum threshold must be below the maximum one");
}

bool red_unit_changed(const struct red_profile *profile, const struct red_profile *old)
{
    return profile->min.unit != old->min.unit;
}

bool early_drop_configure(void *params, const struct mode_setup *setup, struct error *error)
{
    return red_configure(&((struct early_drop_params *)params)->profile, setup, error);
}

bool early_drop_outdates(const void *params, const void *old)
{
    return red_unit_changed(&((const struct early_drop_params *)params)->profile,
                            &((const struct early_drop_params *)old)->profile);
}

void red_update_average(struct red_average *average, double weight, double queue,
                        const struct mode_context *context, const struct entry *entry)
{
    /* As if packets like this one had kept arriving at an empty queue. */
    int64_t idle_ns = context->now_ns - MAX(context->transmitter->free_ns, average->updated_ns);
    if (context->backlog->packets == 0 && idle_ns > 0) {
        double packet_ns = 8e9 * entry->link_bytes / mode_rate_bps(context);
        average->queue *= pow(1 - weight, (double)idle_ns / packet_ns);
    } else {
        average->queue += weight * (queue - average->queue);
    }
    average->updated_ns = context->now_ns;
}

double red_probability(const struct red_profile *profile, double average)
{
    double min = profile->min.amount;
    double max = profile->max.amount;
    double top = profile->max_probability;
    if (average >= max)
        return profile->variant.gentle ? fmin(top + (1 - top) * (average - max) / max, 1) : 1;
    return average <= min ? 0 : top * (average - min) / (max - min);
}

enum action red_decide(double probability, bool wait, uint64_t *count, struct random *random)
{
    double spent = (double)(*count + wait) * probability;
    double room = (wait ? 2 : 1) - spent;
    bool due = wait ? spent >= 1 : probability > 0;
    bool signal = due && (room <= 0 || random_chance(random, probability / room));
    *count = signal || probability == 0 ? 0 : *count + 1;
    if (!signal)
        return ACTION_KEEP;
    return probability >= 1 ? ACTION_DROP : ACTION_SIGNAL;
}

enum action red_judge(const struct red_profile *profile, double average, uint64_t *count,
                      struct random *random)
{
    return red_decide(red_probability(profile, average), profile->variant.wait, count, random);
}
