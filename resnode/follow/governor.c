#include "resnode/follow/governor.h"

#include <math.h>

/* A delay is a queue if it is over the sum of these. */
#define LEAST_QUEUE_S 0.003 /* clocks count whole milliseconds, and hosts are late by one */
#define PACKET_BITS   12000 /* a packet waits for the one before it */
#define NOISE_TIMES   2     /* a radio's or a cable's own jitter */
#define NOISE_MEMORY  100   /* sightings: a second or more */

/* Long enough to measure a rate within a few percent by such clocks. */
#define WINDOW_NS (50 * NS_PER_MS)
/* A queue is drained in this time: a few round trips, or TCP would overshoot. */
#define DRAIN_S 0.25
/* A queue that has not fallen for this long is not ours to drain. TCP answers within a second. */
#define PATIENCE_NS (1500 * NS_PER_MS)
/* A delay has moved if by this part of itself: bursts ripple on top of a longer route too. */
#define MOVED_PART 0.2
/* Measuring goes on so long after it, since the first window may straddle the line's change. */
#define BELIEF_NS (5 * WINDOW_NS)
/* A shorter queue is not worth a warning. */
#define WARNED_DELAY_S 0.03
/* A light load makes no queue of ten packets, unless the line really is that slow. */
#define LEAST_QUEUE_BITS 120000

/* Parts of the line's rate. */
#define REST_PART    0.95 /* leaves room for bursts to drain */
#define DRAIN_PART   0.9  /* at least; also all that a false alarm costs */
#define DEEPEST_PART 0.5  /* TCP would not follow further in one step */
#define CALM_PART    0.92 /* as for a rate that is given, with room for a wrong measurement */
#define CHANGE_PART  0.12 /* two measurements of one rate differ by less */

/* Only a climb finds a line that has become faster, and each ends in a short queue. */
#define REST_NS (500 * NS_PER_MS)
/* A line is calm once it has not changed for this long, times the changes that it has shown. */
#define CALM_NS      (10 * NS_PER_S)
#define MOST_CHANGES 6
#define CALM_REST_NS (30 * NS_PER_S) /* so that under 1% of the packets meet such a queue */

/* The rate's logarithm rises by this times the square of the time: gently near the old rate. */
#define CLIMB_PER_S2     2.0
#define MOST_CLIMB_PER_S 3.0 /* it overshoots by half before a queue is seen */
#define MOST_LEAD        1.5 /* over the traffic: a rate that nothing has tried is not learnt */

void governor_set_rate(struct governor *governor, double rate_bps)
{
    governor->rate_bps = fmin(fmax(rate_bps, governor->range.least_bps), governor->range.most_bps);
}

bool governor_is_loaded(const struct governor *governor, double traffic_bps)
{
    return traffic_bps >= governor->rate_bps / 2;
}

static double tolerance_s(const struct governor *governor)
{
    double rate_bps = fmax(governor->line_bps, governor->rate_bps);
    return LEAST_QUEUE_S + PACKET_BITS / rate_bps + NOISE_TIMES * governor->noise_s;
}

/* A queue grows and shrinks along straight lines, so the bends are jitter. One step is not. */
static void learn_noise(struct governor *governor, double delay_s)
{
    double *past_s = governor->delays_s;
    double bend_s = fmin(fabs(delay_s - 2 * past_s[0] + past_s[1]), 2 * tolerance_s(governor));
    governor->noise_s += (bend_s - governor->noise_s) / NOISE_MEMORY;
    past_s[1] = past_s[0];
    past_s[0] = delay_s;
}

static void rest(struct governor *governor, int64_t now_ns)
{
    if (fabs(governor->line_bps - governor->calm_bps) > CHANGE_PART * governor->calm_bps) {
        governor->calm_bps = governor->line_bps;
        governor->calm_ns = now_ns;
        governor->changes = MIN(governor->changes + 1, MOST_CHANGES);
    }
    bool is_calm = now_ns - governor->calm_ns >= governor->changes * CALM_NS;
    governor->climb_ns = now_ns + (is_calm ? CALM_REST_NS : REST_NS);
    governor->climbed_s = 0;
    governor_set_rate(governor, (is_calm ? CALM_PART : REST_PART) * governor->line_bps);
}

static void close_episode(struct governor *governor, int64_t now_ns)
{
    if (governor->episode.has_cut)
        rest(governor, now_ns);
    governor->episode = (struct episode){0};
}

/*
 * Far under our rate, traffic is seldom the cause of a delay. A round trip may also show the queue
 * of the other direction, whose own shaper is given the time to drain it.
 */
static bool is_ours(const struct episode *episode, struct governor_view view, double carried_bps)
{
    return episode->was_loaded || episode->has_cut ||
           (carried_bps * view.sighting.delay_s >= LEAST_QUEUE_BITS &&
            (view.sighting.is_one_way || view.now_ns - episode->began_ns >= PATIENCE_NS));
}

/* A delay that has come at a leap says nothing against the rate, however far that has climbed. */
static double presumed_line_bps(const struct governor *governor)
{
    bool has_leapt = governor->episode.measured_s > 2 * tolerance_s(governor);
    return has_leapt || governor->line_bps == 0
               ? fmax(governor->line_bps, governor->rate_bps / REST_PART)
               : governor->line_bps;
}

/*
 * A longer route slows TCP just as a slower line does. But its delay comes whole, and then stays.
 * So a lower rate is believed only of a delay that has moved.
 */
static void measure(struct governor *governor, struct governor_view view)
{
    struct episode *episode = &governor->episode;
    struct crossing from = episode->from, to = view.sighting.crossing;
    if (to.time_ns - from.time_ns < WINDOW_NS || to.bytes <= from.bytes)
        return;
    episode->from = to;
    double carried_bps = episode->carried_bps =
        8 * (to.bytes - from.bytes) / ns_to_s(to.time_ns - from.time_ns);
    if (!is_ours(episode, view, carried_bps))
        return;
    double moved_s = fabs(view.sighting.delay_s - episode->measured_s);
    bool was_measured = episode->moved_ns > 0;
    if (moved_s > fmax(tolerance_s(governor) / 2, MOVED_PART * episode->measured_s)) {
        episode->measured_s = view.sighting.delay_s;
        episode->moved_ns = view.now_ns;
    }
    if (episode->moved_ns > 0 && view.now_ns - episode->moved_ns < BELIEF_NS) {
        governor->line_bps = was_measured ? (governor->line_bps + carried_bps) / 2 : carried_bps;
    } else if (!episode->has_cut) {
        governor->line_bps = fmax(carried_bps, presumed_line_bps(governor));
    }
    if (!episode->has_cut)
        episode->low_ns = view.now_ns;
    episode->has_cut = true;
}

static void drain(struct governor *governor, struct governor_view view)
{
    struct episode *episode = &governor->episode;
    double delay_s = view.sighting.delay_s;
    double part = episode->moved_ns > 0 ? fmax(1 - delay_s / DRAIN_S, DEEPEST_PART) : 1;
    governor_set_rate(governor, fmin(part, DRAIN_PART) * governor->line_bps);
    if (delay_s < episode->low_s - tolerance_s(governor) / 2) {
        episode->low_s = delay_s;
        episode->low_ns = view.now_ns;
    }
    episode->low_s = fmax(episode->low_s, delay_s);
}

/* Senders hear of a cut only through the queue. A line under the lowest rate is never drained. */
static bool is_false_alarm(const struct governor *governor, struct governor_view view)
{
    const struct episode *episode = &governor->episode;
    bool has_tried = governor->rate_bps > governor->range.least_bps ||
                     episode->carried_bps > REST_PART * governor->rate_bps;
    return has_tried && rate_is_learnt(governor->range) &&
           ns_to_s(view.now_ns - episode->low_ns - PATIENCE_NS) > 2 * view.sighting.delay_s;
}

static void climb(struct governor *governor, struct governor_view view)
{
    double tick_s = ns_to_s(GOVERNOR_TICK_NS), most_bps = MOST_LEAD * view.traffic_bps;
    if (view.now_ns < governor->climb_ns)
        return;
    if (!view.is_pressed || governor->rate_bps >= most_bps) {
        governor->climbed_s = fmax(governor->climbed_s - tick_s, 0);
        return;
    }
    governor->climbed_s = fmin(governor->climbed_s + tick_s, MOST_CLIMB_PER_S / CLIMB_PER_S2 / 2);
    governor_set_rate(governor,
                      governor->rate_bps * (1 + 2 * CLIMB_PER_S2 * governor->climbed_s * tick_s));
}

bool governor_tick(struct governor *governor, struct governor_view view)
{
    const struct sighting *sighting = &view.sighting;
    struct episode *episode = &governor->episode;
    if (sighting->crossing.time_ns != governor->sighted_ns)
        learn_noise(governor, sighting->delay_s);
    governor->sighted_ns = sighting->crossing.time_ns;

    if (sighting->delay_s <= tolerance_s(governor)) {
        close_episode(governor, view.now_ns);
        climb(governor, view);
        return false;
    }
    if (!episode->is_open)
        *episode = (struct episode){.is_open = true,
                                    .was_loaded = governor_is_loaded(governor, view.traffic_bps),
                                    .began_ns = view.now_ns,
                                    .from = sighting->crossing,
                                    .measured_s = sighting->delay_s};
    /* The allowance for drift wears any lasting delay down, which is no movement. */
    episode->measured_s -= DRIFT * ns_to_s(GOVERNOR_TICK_NS);
    episode->low_s -= DRIFT * ns_to_s(GOVERNOR_TICK_NS);
    measure(governor, view);
    if (episode->has_cut)
        drain(governor, view);
    return episode->has_cut && is_false_alarm(governor, view);
}

void governor_hold(struct governor *governor, int64_t now_ns)
{
    close_episode(governor, now_ns);
}

double governor_advice_bps(const struct governor *governor, int64_t now_ns)
{
    const struct episode *episode = &governor->episode;
    double advice_bps = DRAIN_PART * governor->line_bps;
    bool stands = episode->moved_ns > 0 && now_ns - episode->began_ns >= PATIENCE_NS &&
                  governor->delays_s[0] >= WARNED_DELAY_S;
    return stands && advice_bps < governor->range.least_bps ? advice_bps : 0;
}
