/*
 * Steady: a threshold on values that moves no more than it must. docs/steady.md has the reasons.
 *
 * Flows get their shares only if all meet the same threshold, whenever they send. So the threshold
 * itself is the controller's state, and TCP's sawtooth is left to the queue. With e the delay's
 * distance from the aim, in targets, the traffic that passes is scaled by e^-u:
 *
 *     u = GAIN * e + integral of (GAIN_PER_S * e + FAST_GAIN_PER_S * push
 *                                 - IDLE_GAIN_PER_S * idle^2)
 *
 * The first two terms hold the threshold still. The others find it, and are 0 once it is found:
 * see integral_rate. A packet below the threshold may still be let in: see grant_pardon.
 */
#include "resnode/aqm/lanes.h"
#include "resnode/aqm/mode.h"
#include "resnode/meters/value_profile.h"

#define TICK_NS (5 * NS_PER_MS)
#define TICK_S  ns_to_s(TICK_NS)

#define SHORT_MEMORY_S 0.25 /* sees a burst, or a new capacity */
#define LONG_MEMORY_S  1.5  /* sees past them */

/* Delays, in targets. */
#define AIM   0.8  /* a change of load must not take the mean above the target */
#define BAND  0.15 /* on each side of the aim: near enough */
#define AMPLE 0.5  /* from here on, the queue can spare some traffic */
#define DRY   0.1  /* below this, the link is about to idle */
#define LIMIT 5.0  /* above this, the smallest values go at once */

#define GAIN            0.06  /* damps the loop */
#define GAIN_PER_S      0.015 /* brings the mean delay to the aim */
#define FAST_GAIN_PER_S 3.0   /* finds the threshold */
#define IDLE_GAIN_PER_S 8.0   /* lowers it; a sawtooth keeps idle^2 small */

/* Parts of the link. */
#define FORECAST_PART 0.5  /* no flow backs off further */
#define LASTING_PART  0.8  /* never filtered by the long memory, unless */
#define LATEST_PART   0.97 /* the short one finds even more: a few losses do for a signal */
#define FLOOD_LOAD    1.5  /* senders that heed losses offer less */

/* Distances between values, as ln of their ratio. */
#define MARGIN      0.05 /* the threshold stops this far short of a forecast above it, */
#define TAPER       0.2  /* and slows down over this much on the way to any */
#define MOVED       0.35 /* the two memories' forecasts differ by more when the shares move */
#define UNSETTLED_S 4.0  /* and for so long after that, the threshold may be stale */

/* On a slow link the target could be less than a packet; it is at least two full ones. */
#define LEAST_TARGET_BYTES 3000
/* With ECN, packets this many bins below the threshold are marked, and lower ones dropped. */
#define MARKING_BINS 0.25

/* The arrivals of some time, and what the link could carry in that time. */
struct memory {
    struct value_profile arrivals;
    double link_bytes;
};

struct steady {
    struct memory latest;  /* short; the link counts at its present rate */
    struct memory lasting; /* long */
    double refused_bytes;  /* aged like `latest` */
    struct lanes lanes;

    bool filtering;
    double base_level;      /* the integral */
    double level;           /* the threshold */
    double protected_level; /* nothing from here up is filtered */
    double pardon_level;    /* nor from here up, */
    double pardon_ns;       /* while the queue is shorter than this */

    double mean_error, idle_part, unsettled_s;
    int64_t idle_ns, counted_ns; /* since the last tick; and up to when */
};

static double target_ns(const struct mode_context *context)
{
    return fmax((double)context->setup->target_ns,
                8e9 * LEAST_TARGET_BYTES / link_rate_bps(context->link, context->now_ns));
}

/* Of a trace, not the mean but what it gives now. */
static double present_bytes_per_s(const struct mode_context *context)
{
    double bytes = link_rate_bps(context->link, context->now_ns) / 8e9 * target_ns(context);
    return bytes / ns_to_s(MAX(link_time_for(context->link, context->now_ns, bytes), 1));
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
    profile_add(&steady->latest.arrivals, entry->code, entry->link_bytes);
    profile_add(&steady->lasting.arrivals, entry->code, entry->link_bytes);
    lanes_assign(&steady->lanes, &context->setup->carrier, entry);
    if (!steady->filtering)
        return ACTION_KEEP;

    /* A random place in its bin, so that even a bin of equal values can be cut finely. */
    unsigned bin = entry->code / TOS_STEP;
    double level = bin + random_unit(context->random);
    if (level >= fmin(steady->level, steady->protected_level))
        return ACTION_KEEP;
    if (level >= steady->pardon_level && (double)mode_queue_delay_ns(context) < steady->pardon_ns) {
        /* Had the threshold had its way, the link would have idled instead. */
        steady->idle_ns += link_time_for(context->link, context->now_ns, entry->link_bytes);
        return ACTION_KEEP;
    }
    steady->refused_bytes += entry->link_bytes;
    return level >= steady->level - MARKING_BINS ? ACTION_SIGNAL : ACTION_DROP;
}

static void enqueued(void *self, const struct mode_context *context, const struct entry *entry)
{
    (void)context;
    struct steady *steady = self;
    lanes_count(&steady->lanes, entry);
}

static struct entry *choose(const void *self, const struct mode_context *context)
{
    const struct steady *steady = self;
    return lanes_choose(&steady->lanes, context->backlog);
}

static struct entry *shed(void *self, const struct mode_context *context)
{
    (void)self;
    bool over = context->backlog->packets > 1 &&
                (double)mode_queue_delay_ns(context) > LIMIT * target_ns(context);
    return over ? backlog_smallest(context->backlog, LAST_BAND) : NULL;
}

static double delay_error(const struct mode_context *context)
{
    int64_t delay_ns =
        mode_queue_delay_ns(context) + MAX(context->link->free_ns - context->now_ns, 0);
    return fmin((double)delay_ns / target_ns(context) - AIM, LIMIT);
}

/* The level above which lies this part of what the link could carry of the arrivals. */
static double level_filling(const struct memory *memory, double part)
{
    return profile_level_holding(&memory->arrivals,
                                 part * fmin(memory->link_bytes, memory->arrivals.total_bytes));
}

/*
 * Where the threshold will be once every flow has grown to its share, if traffic goes on in
 * proportion to 1 / value. If it does not, the other terms of integral_rate make up for it.
 */
static double forecast_level(const struct memory *memory)
{
    return level_filling(memory, FORECAST_PART) + log(FORECAST_PART) / PROFILE_BIN_WIDTH;
}

static double tapered(double distance)
{
    return fmin(fmax(distance / TAPER, 0), 1);
}

/*
 * The threshold makes for the forecast if the queue agrees. Whatever the forecast, it rises while
 * the queue stays long, and sinks while the link idles. `shortfall` is how far it is below the
 * forecast, as ln of the value.
 */
static double integral_rate(const struct steady *steady, double error, double shortfall)
{
    double climb = fmax(error + AIM - AMPLE, 0) * tapered(shortfall - MARGIN);
    double sink = fmin(error + BAND, 0) * tapered(-shortfall);
    double overdue = fmin(steady->mean_error, error) - BAND;
    double push = fmax(climb, overdue) + sink;
    double idle = error < 0 ? steady->idle_part : 0;
    return GAIN_PER_S * error + FAST_GAIN_PER_S * push - IDLE_GAIN_PER_S * idle * idle;
}

static void move_threshold(struct steady *steady, const struct mode_context *context)
{
    const struct value_profile *latest = &steady->latest.arrivals;
    double error = delay_error(context);
    steady->mean_error += (error - steady->mean_error) * TICK_S / LONG_MEMORY_S;
    /* It falls at once and rises slowly, so that a burst does not carry the threshold away. */
    double forecast = fmin(forecast_level(&steady->latest), forecast_level(&steady->lasting));

    /* The integral waits just under the traffic, but a burst on credit must not drag it up. */
    double lowest = floor(profile_level_holding(latest, LATEST_PART * latest->total_bytes));
    double floor_level = fmin(lowest, forecast) - 1;
    steady->protected_level = 1 + floor(fmax(level_filling(&steady->latest, LATEST_PART),
                                             level_filling(&steady->lasting, LASTING_PART)));
    /* With ECN, drops begin a little lower than marks, and must be able to get as far. */
    double ceiling_level = steady->protected_level + (context->setup->ecn ? MARKING_BINS : 0);

    double base = steady->filtering ? steady->base_level : floor_level;
    double rate = integral_rate(steady, error, (forecast - base) * PROFILE_BIN_WIDTH);
    base = profile_shift(latest, base, rate * TICK_S);
    steady->filtering = base > floor_level || error > 0;
    steady->base_level = fmax(fmin(base, ceiling_level), floor_level);
    steady->level = fmin(profile_shift(latest, steady->base_level, GAIN * error), ceiling_level);
}

/*
 * A packet below the threshold is of use if the link would otherwise idle. But to let it in is to
 * give its sender the room that TCP's sawtooth needs. So floods get none while the shares stand
 * still, and only senders that heed losses get much, while the threshold may be stale.
 */
static void grant_pardon(struct steady *steady, const struct mode_context *context)
{
    double moved = forecast_level(&steady->latest) - forecast_level(&steady->lasting);
    bool moving = fabs(moved) * PROFILE_BIN_WIDTH > MOVED;
    steady->unsettled_s = moving ? UNSETTLED_S : fmax(steady->unsettled_s - TICK_S, 0);
    bool unsettled = steady->unsettled_s > 0;
    bool calm = steady->lasting.arrivals.total_bytes <= FLOOD_LOAD * steady->lasting.link_bytes;

    steady->pardon_ns = (calm && unsettled   ? AIM
                         : calm || unsettled ? DRY
                                             : 0) *
                        target_ns(context);
    steady->pardon_level =
        profile_level_holding(&steady->latest.arrivals, FLOOD_LOAD * steady->latest.link_bytes);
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
    steady->idle_part += (idle_now - steady->idle_part) * TICK_S / SHORT_MEMORY_S;
    steady->idle_ns = 0;

    steady->latest.link_bytes = present_bytes_per_s(context) * SHORT_MEMORY_S;
    steady->lasting.link_bytes += steady->latest.link_bytes * TICK_S / SHORT_MEMORY_S;
    bool has_traffic = steady->latest.arrivals.total_bytes > 0;
    if (has_traffic) {
        move_threshold(steady, context);
        grant_pardon(steady, context);
    } else {
        steady->filtering = false;
    }

    double kept = has_traffic ? 1 - TICK_S / SHORT_MEMORY_S : 0;
    profile_age(&steady->latest.arrivals, kept);
    double long_kept = has_traffic ? 1 - TICK_S / LONG_MEMORY_S : 0;
    profile_age(&steady->lasting.arrivals, long_kept);
    steady->lasting.link_bytes *= long_kept;
    steady->refused_bytes *= kept;
    lanes_review(&steady->lanes, kept, steady->latest.link_bytes);
    return has_traffic;
}

static double probability(const void *self)
{
    const struct steady *steady = self;
    return fmin(steady->refused_bytes / fmax(steady->latest.arrivals.total_bytes, 1), 1);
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
    .heeds_delay_class = true,
    .arrive = arrive,
    .enqueued = enqueued,
    .choose = choose,
    .shed = shed,
    .tick_period_ns = tick_period_ns,
    .tick = tick,
    .probability = probability,
    .pressure = pressure,
    .threshold = threshold,
};
