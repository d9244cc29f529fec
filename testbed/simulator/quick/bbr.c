#include "testbed/simulator/quick/bbr.h"

#include <math.h>

#include "testbed/simulator/glue/clock.h"

#define HIGH_GAIN    2.885
#define LEAST_WINDOW 4
#define CYCLE        8
#define FULL_ROUNDS  3

void bbr_start(struct bbr *bbr, int64_t rtt_ns, uint64_t seed)
{
    *bbr = (struct bbr){.pacing_rate = HIGH_GAIN * 10 / (double)rtt_ns,
                        .min_rtt_ns = rtt_ns,
                        .min_rtt_at_ns = clock_now_ns(),
                        .random = {seed}};
}

static double highest_rate(const struct bbr *bbr)
{
    double rate = 0;
    for (size_t i = 0; i < BBR_ROUNDS; i++)
        rate = MAX(rate, bbr->rates[i]);
    return rate;
}

static void restart_watch(struct policer *policer, const struct bbr_sample *sample, double rate)
{
    *policer =
        (struct policer){true, false, 0, rate, clock_now_ns(), sample->delivered, sample->lost};
}

/* Two spells of 4 to 16 rounds, each with a fifth lost and both at one rate, hold for 48 rounds. */
static void watch_for_policer(struct bbr *bbr, const struct bbr_sample *sample, bool is_new_round)
{
    struct policer *policer = &bbr->policer;
    if (policer->is_believed) {
        if (bbr->phase == BBR_PROBE_RATE && is_new_round && ++policer->rounds >= 48) {
            *policer = (struct policer){0};
            bbr->cycle = 0;
        }
        return;
    }
    if (!policer->is_watched && sample->newly_lost)
        restart_watch(policer, sample, 0);
    policer->rounds += is_new_round;
    if (!policer->is_watched || sample->is_app_limited || policer->rounds > 16) {
        *policer = (struct policer){0};
        return;
    }
    int64_t delivered = sample->delivered - policer->delivered;
    if (policer->rounds < 4 || !sample->newly_lost ||
        5 * (sample->lost - policer->lost) < delivered)
        return;
    double rate = (double)delivered / (double)(clock_now_ns() - policer->since_ns);
    bool recurs = 8 * fabs(rate - policer->rate) <= policer->rate;
    restart_watch(policer, sample, recurs ? (rate + policer->rate) / 2 : rate);
    policer->is_believed = recurs;
}

static void measure_rate(struct bbr *bbr, const struct bbr_sample *sample)
{
    bool is_new_round = sample->delivered_earlier >= bbr->round_end;
    if (is_new_round) {
        bbr->round_end = sample->delivered;
        bbr->is_conserving = false;
    }
    watch_for_policer(bbr, sample, is_new_round);
    double before = highest_rate(bbr);
    bool counts = is_new_round && !sample->is_app_limited;
    if (counts)
        bbr->rates[++bbr->round % BBR_ROUNDS] = 0;
    double *rate = &bbr->rates[bbr->round % BBR_ROUNDS];
    if (!sample->is_app_limited || sample->rate >= before)
        *rate = MAX(*rate, sample->rate);
    if (highest_rate(bbr) == 0)
        *rate = before;
    if (counts && bbr->flat_rounds < FULL_ROUNDS) {
        bool grew = highest_rate(bbr) >= 1.25 * bbr->startup_rate;
        bbr->startup_rate = grew ? highest_rate(bbr) : bbr->startup_rate;
        bbr->flat_rounds = grew ? 0 : bbr->flat_rounds + 1;
    }
}

static double cycle_gain(const struct bbr *bbr)
{
    return bbr->cycle == 0 ? 1.25 : bbr->cycle == 1 ? 0.75 : 1;
}

static void begin_cycle(struct bbr *bbr)
{
    bbr->phase = BBR_PROBE_RATE;
    bbr->cycle = (int)((CYCLE - random_bits(&bbr->random) % (CYCLE - 1)) % CYCLE);
    bbr->cycle_ns = clock_now_ns();
}

static void probe_rate(struct bbr *bbr, const struct bbr_sample *sample, double pipe)
{
    double gain = cycle_gain(bbr);
    bool has_lasted = clock_now_ns() - bbr->cycle_ns > bbr->min_rtt_ns;
    bool has_filled = sample->newly_lost || sample->prior_flight >= gain * pipe + 3;
    bool has_drained = gain < 1 && sample->prior_flight <= pipe + 3;
    if (bbr->phase == BBR_PROBE_RATE &&
        (has_drained || (has_lasted && (gain <= 1 || has_filled)))) {
        bbr->cycle = (bbr->cycle + 1) % CYCLE;
        bbr->cycle_ns = clock_now_ns();
    }
    if (bbr->phase == BBR_STARTUP && bbr->flat_rounds >= FULL_ROUNDS)
        bbr->phase = BBR_DRAIN;
    if (bbr->phase == BBR_DRAIN && sample->flight <= pipe + 3)
        begin_cycle(bbr);
}

/* Every 10 s without a new minimum, the window shrinks for 200 ms. */
static double probe_rtt(struct bbr *bbr, const struct bbr_sample *sample, double window)
{
    int64_t now_ns = clock_now_ns();
    bool is_stale = now_ns > bbr->min_rtt_at_ns + 10 * NS_PER_S;
    if (sample->rtt_ns > 0 && (sample->rtt_ns < bbr->min_rtt_ns || is_stale)) {
        bbr->min_rtt_ns = sample->rtt_ns;
        bbr->min_rtt_at_ns = now_ns;
    }
    if (is_stale && bbr->phase != BBR_PROBE_RTT) {
        bbr->phase = BBR_PROBE_RTT;
        bbr->saved_window = window;
        bbr->probe_end_ns = NEVER_NS;
    }
    if (bbr->phase != BBR_PROBE_RTT)
        return window;
    if (bbr->probe_end_ns == NEVER_NS && sample->flight <= LEAST_WINDOW)
        bbr->probe_end_ns = now_ns + MAX(200 * NS_PER_MS, sample->smoothed_rtt_ns);
    if (now_ns <= bbr->probe_end_ns)
        return window;
    bbr->min_rtt_at_ns = now_ns;
    begin_cycle(bbr);
    if (bbr->flat_rounds < FULL_ROUNDS)
        bbr->phase = BBR_STARTUP;
    return MAX(window, bbr->saved_window);
}

static double pacing_gain(const struct bbr *bbr)
{
    if (bbr->phase == BBR_PROBE_RATE && !bbr->policer.is_believed)
        return cycle_gain(bbr);
    return bbr->phase == BBR_STARTUP ? HIGH_GAIN : bbr->phase == BBR_DRAIN ? 1 / HIGH_GAIN : 1;
}

double bbr_update(struct bbr *bbr, const struct bbr_sample *sample, double window)
{
    if (sample->delivered_earlier >= 0)
        measure_rate(bbr, sample);
    double rate = bbr->policer.is_believed ? bbr->policer.rate : highest_rate(bbr);
    double pipe = rate * (double)bbr->min_rtt_ns;
    probe_rate(bbr, sample, pipe);
    window = MAX(probe_rtt(bbr, sample, window) - sample->newly_lost, 1);

    bool is_full = bbr->flat_rounds >= FULL_ROUNDS;
    double pacing_rate = 0.99 * pacing_gain(bbr) * rate;
    if (pacing_rate > (is_full ? 0 : bbr->pacing_rate))
        bbr->pacing_rate = pacing_rate;

    double goal = ceil((bbr->phase <= BBR_DRAIN ? HIGH_GAIN : 2) * pipe) + 6;
    double grown = window + sample->acknowledged;
    if (bbr->is_conserving)
        window = fmax(window, sample->flight + sample->acknowledged);
    else
        window = fmax(is_full ? fmin(grown, goal) : window < goal ? grown : window, LEAST_WINDOW);
    return bbr->phase == BBR_PROBE_RTT ? fmin(window, LEAST_WINDOW) : window;
}
