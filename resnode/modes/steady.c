/*
 * Steady: a threshold on values that moves no more than it must. docs/steady.md has the reasons.
 *
 * Flows get their shares only if all meet the same threshold, whenever they send. So the threshold
 * itself is the controller's state, and TCP's sawtooth is left to the queue. With e the delay's
 * distance from the aim, in targets, the traffic that passes is scaled by e^-u:
 *
 *     u = GAIN * e + integral of (GAIN_PER_S * e)
 *
 * Those gains are far too low to find the threshold, or to follow a change of load. For that, the
 * node forecasts it from the upper part of the values, which no sawtooth reaches, and moves towards
 * the forecast quickly when the queue agrees. Where the forecast is wrong, a delay that stays high
 * or a link that idles overrules it.
 */
#include "resnode/aqm/mode.h"
#include "resnode/meters/value_profile.h"

#define TICK_NS (5 * NS_PER_MS)
#define TICK_S  ns_to_s(TICK_NS)

#define AIM        0.8 /* of the target: a change of load must not take the mean above it */
#define GAIN       0.06
#define GAIN_PER_S 0.015

/* Near the ends of the queue's range, u has steeper terms that leave no trace in the integral. */
#define LOW_ERROR     (-0.5)
#define LOW_GAIN      0.17
#define HIGH_ERROR    0.6
#define HIGH_GAIN     0.6
#define LIMIT_TARGETS 5.0

#define FORECAST_PART    0.5  /* of the link */
#define FORECAST_TAPER   0.2  /* the approach slows down from this far, as ln of the value */
#define CLIMB_MARGIN     0.05 /* and ends this far short, when it is from below */
#define CLIMB_ERROR      (-0.3)
#define CLIMB_GAIN_PER_S 3.5
#define SINK_GAIN_PER_S  1.0

#define LASTING_ERROR      0.25
#define LASTING_GAIN_PER_S 2.0
#define LASTING_MEMORY_S   0.7
#define MAX_LASTING_ERROR  1.5 /* counted towards the mean: a short spike does not last */

#define IDLE_GAIN_PER_S 8.0 /* times the square of the idle part, which a sawtooth keeps small */
#define IDLE_MEMORY_S   0.15

#define PROFILE_MEMORY_S 0.25
#define STRAY_PART       0.005 /* of the traffic: the lowest, and too little to act on */
#define SLACK            0.08  /* how far below the lowest values the integral may go, as u */
#define PROTECTED_PART   0.8   /* of the link: the best values up to this are never filtered */

/* On a slow link the target could be less than a packet; it is at least two full ones. */
#define LEAST_TARGET_BYTES 3000
/* With ECN, packets this many bins below the threshold are marked, and lower ones dropped. */
#define MARKING_BINS 0.25

struct steady {
    struct value_profile profile;
    double refused_bytes; /* aged like the profile */
    bool filtering;
    double base_level;      /* the integral */
    double level;           /* the threshold */
    double protected_level; /* nothing from here up is filtered */
    double mean_error, idle_part;
    int64_t idle_ns, counted_ns; /* since the last tick; and up to when */
};

static double target_ns(const struct mode_context *context)
{
    return fmax((double)context->setup->target_ns,
                8e9 * LEAST_TARGET_BYTES / link_rate_bps(context->link, context->now_ns));
}

static void count_idle_time(struct steady *steady, const struct mode_context *context)
{
    if (context->backlog->packets == 0)
        steady->idle_ns +=
            MAX(context->now_ns - MAX(context->link->free_ns, steady->counted_ns), 0);
    steady->counted_ns = context->now_ns;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct steady *steady = self;
    count_idle_time(steady, context);
    profile_add(&steady->profile, entry->code, entry->link_bytes);
    if (!steady->filtering)
        return ACTION_KEEP;

    /* A random place in its bin, so that even a bin of equal values can be cut finely. */
    unsigned bin = entry->code / TOS_STEP;
    double level = bin + random_unit(context->random);
    if (level >= fmin(steady->level, steady->protected_level))
        return ACTION_KEEP;
    steady->refused_bytes += entry->link_bytes;
    return level >= steady->level - MARKING_BINS ? ACTION_SIGNAL : ACTION_DROP;
}

static struct entry *shed(void *self, const struct mode_context *context)
{
    (void)self;
    bool over = context->backlog->packets > 1 &&
                (double)mode_queue_delay_ns(context) > LIMIT_TARGETS * target_ns(context);
    return over ? backlog_smallest(context->backlog, LAST_BAND) : NULL;
}

static double delay_error(const struct mode_context *context)
{
    int64_t delay_ns =
        mode_queue_delay_ns(context) + MAX(context->link->free_ns - context->now_ns, 0);
    return fmin((double)delay_ns / target_ns(context) - AIM, LIMIT_TARGETS);
}

/* The level above which lies this part of what the link could carry of the latest arrivals. */
static double level_filling(const struct steady *steady, const struct mode_context *context,
                            double part)
{
    double link_bytes = link_rate_bps(context->link, context->now_ns) / 8 * PROFILE_MEMORY_S;
    return profile_level_holding(&steady->profile,
                                 part * fmin(link_bytes, steady->profile.total_bytes));
}

/*
 * Where the threshold will be once every flow has grown to its share, if traffic goes on in
 * proportion to 1 / value. If it does not, the other terms of integral_rate make up for it.
 */
static double forecast_level(const struct steady *steady, const struct mode_context *context)
{
    return level_filling(steady, context, FORECAST_PART) + log(FORECAST_PART) / PROFILE_BIN_WIDTH;
}

static double tapered(double distance)
{
    return fmin(fmax(distance / FORECAST_TAPER, 0), 1);
}

/* `shortfall` is how far the threshold is below the forecast, as ln of the value. */
static double integral_rate(const struct steady *steady, double error, double shortfall)
{
    double climb = fmax(error - CLIMB_ERROR, 0) * tapered(shortfall - CLIMB_MARGIN);
    double sink = fmax(-error, 0) * tapered(-shortfall);
    double lasting = fmax(fmin(steady->mean_error, error) - LASTING_ERROR, 0);
    double idle = error < 0 ? steady->idle_part : 0;
    return GAIN_PER_S * error + CLIMB_GAIN_PER_S * climb - SINK_GAIN_PER_S * sink +
           LASTING_GAIN_PER_S * lasting - IDLE_GAIN_PER_S * idle * idle;
}

static double proportional_term(double error)
{
    return GAIN * error + LOW_GAIN * fmin(error - LOW_ERROR, 0) +
           HIGH_GAIN * fmax(error - HIGH_ERROR, 0);
}

static void move_threshold(struct steady *steady, const struct mode_context *context)
{
    const struct value_profile *profile = &steady->profile;
    double error = delay_error(context);
    steady->mean_error +=
        (fmin(error, MAX_LASTING_ERROR) - steady->mean_error) * TICK_S / LASTING_MEMORY_S;
    int lowest_bin = (int)profile_level_holding(profile, (1 - STRAY_PART) * profile->total_bytes);
    double forecast = forecast_level(steady, context);
    /* Flows with credit have high values for a while, which must not drag the integral up. */
    double floor_level = fmin(lowest_bin, forecast) - SLACK / PROFILE_BIN_WIDTH;
    steady->protected_level = floor(level_filling(steady, context, PROTECTED_PART)) + 1;
    /* With ECN, drops begin a little lower than marks, and must be able to get as far. */
    double ceiling_level = steady->protected_level + (context->setup->ecn ? MARKING_BINS : 0);

    double base = steady->filtering ? steady->base_level : floor_level;
    double rate = integral_rate(steady, error, (forecast - base) * PROFILE_BIN_WIDTH);
    base = profile_shift(profile, base, rate * TICK_S);
    steady->filtering = base > floor_level || error > 0;
    steady->base_level = fmax(fmin(base, ceiling_level), floor_level);
    steady->level =
        fmin(profile_shift(profile, steady->base_level, proportional_term(error)), ceiling_level);
}

static int64_t tick_period_ns(const void *self)
{
    (void)self;
    return TICK_NS;
}

static bool tick(void *self, const struct mode_context *context)
{
    struct steady *steady = self;
    count_idle_time(steady, context);
    double idle_now = fmin((double)steady->idle_ns / TICK_NS, 1);
    steady->idle_part += (idle_now - steady->idle_part) * TICK_S / IDLE_MEMORY_S;
    steady->idle_ns = 0;

    bool has_traffic = steady->profile.total_bytes > 0;
    if (has_traffic)
        move_threshold(steady, context);
    else
        steady->filtering = false;

    double kept = has_traffic ? 1 - TICK_S / PROFILE_MEMORY_S : 0;
    profile_age(&steady->profile, kept);
    steady->refused_bytes *= kept;
    return has_traffic;
}

static double probability(const void *self)
{
    const struct steady *steady = self;
    return fmin(steady->refused_bytes / fmax(steady->profile.total_bytes, 1), 1);
}

/* --ecn-limit is not needed: a sender that ignores marks soon has values below MARKING_BINS. */
static double pressure(const void *self)
{
    (void)self;
    return 0;
}

static double threshold(const void *self)
{
    const struct steady *steady = self;
    return steady->filtering && steady->level > 0 ? code_to_value(steady->level * TOS_STEP) : 0;
}

const struct mode steady_mode = {
    .name = "steady",
    .summary = "the default: exact shares and low delay from a threshold that moves little",
    .size = sizeof(struct steady),
    .default_buffer = "10s",
    .default_target = "20ms",
    .value_aware = true,
    .drops_smallest = true,
    .reads_implied_code = true,
    .arrive = arrive,
    .shed = shed,
    .tick_period_ns = tick_period_ns,
    .tick = tick,
    .probability = probability,
    .pressure = pressure,
    .threshold = threshold,
};
