/*
 * Steady: a threshold on values that moves no more than it must. docs/steady.md has the reasons.
 *
 * Flows get their shares only if all meet the same threshold, whenever they send. So the threshold
 * itself is the controller's state, and TCP's sawtooth is left to the queue. With e the delay's
 * distance from the aim, in targets, the traffic that passes is scaled by e^-u:
 *
 *     u = GAIN * e + integral of (GAIN_PER_S * e + FAST_GAIN_PER_S * (standing^2 - spare^2)
 *                                 - IDLE_GAIN_PER_S * idle^2)
 *
 * The first two terms hold the threshold still. The squares find it, and vanish once it is found.
 * While flows come and go there is nothing to hold, and the node drops as little as it can.
 */
#include "resnode/aqm/lanes.h"
#include "resnode/aqm/mode.h"
#include "resnode/meters/value_profile.h"

#define TICK_NS (5 * NS_PER_MS)
#define TICK_S  ns_to_s(TICK_NS)

#define SHORT_MEMORY_S 0.25 /* sees a burst, or a new capacity */
#define LONG_MEMORY_S  1.5  /* sees past them */

#define AIM   0.85 /* targets: a change of load must not take the mean above the target */
#define LIMIT 5.0  /* targets: above this, the smallest values go at once */

#define GAIN            0.1  /* damps the loop */
#define GAIN_PER_S      0.06 /* brings the mean delay to the aim */
#define FAST_GAIN_PER_S 2.0  /* finds a threshold that is far off */
#define IDLE_GAIN_PER_S 10.0 /* lowers one that idles the link, whatever the forecast */

#define MARGIN_BINS 2  /* this near to the forecast is near enough */
#define REACH_BINS  18 /* above the full link; further off lies only the gap to a guarantee */

/* Parts of the link. */
#define KEPT_PART  0.92 /* a deeper cut makes all flows back off, and twice */
#define DRAIN_PART 0.01 /* cut from restless traffic, for each target of standing error */
#define CALM_LOAD  1.1  /* long flows that heed losses offer less, */
#define FLOOD_LOAD 1.7  /* and bursts less than this */

#define RESTLESS 0.11 /* ln of a ratio of values; long flows sway the forecast by less */

/* On a slow link the target could be less than a packet; it is at least two full ones. */
#define LEAST_TARGET_BYTES 3000
/* With ECN, packets this many bins below the threshold are marked, and lower ones dropped. */
#define MARKING_BINS 0.25

struct steady {
    double error;

    /* By the short memory. */
    struct value_profile arrivals;
    double link_bytes; /* what the link could carry of them, at its present rate */
    double full_level; /* the arrivals above it just fill the link, */
    double safe_level; /* and those above this one KEPT_PART of it */
    double forecast_level, past_forecast_level;
    double refused_bytes, idle_part;
    struct lanes lanes;

    /* By the long memory. */
    double mean_error;
    double load;   /* arrivals over capacity */
    double unrest; /* how far the forecast is from its own recent past */

    double base_level; /* the integral */
    double level;      /* the threshold */
    double kept_level; /* nothing from here up is refused, */
    double pardon_ns;  /* and nothing at all while the queue is shorter than this */

    int64_t idle_ns, counted_ns; /* since the last tick; and up to when */
};

static double target_ns(const struct mode_context *context)
{
    return fmax((double)context->setup->target_ns,
                8e9 * LEAST_TARGET_BYTES / mode_rate_bps(context));
}

static void count_idle_time(struct steady *steady, const struct mode_context *context)
{
    if (context->backlog->packets == 0)
        steady->idle_ns +=
            MAX(context->now_ns - MAX(context->transmitter->free_ns, steady->counted_ns), 0);
    steady->counted_ns = context->now_ns;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct steady *steady = self;
    count_idle_time(steady, context);
    profile_add(&steady->arrivals, entry->code, entry->link_bytes);
    lanes_assign(&steady->lanes, context->setup, entry);

    /* A random place in its bin, so that even a bin of equal values can be cut finely. */
    unsigned bin = entry->code / TOS_STEP;
    double level = bin + random_unit(context->random);
    double cut_level = fmin(steady->level, steady->kept_level);
    if (level >= cut_level)
        return ACTION_KEEP;
    bool is_unlucky = bin + 1 > cut_level && context->backlog->packets == 0;
    if (is_unlucky || (double)mode_queue_delay_ns(context) < steady->pardon_ns) {
        /* Had the threshold had its way, the link would have idled instead. */
        steady->idle_ns += mode_time_for(context, entry->link_bytes);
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
    return backlog_next(context->backlog, lanes_with_priority(&steady->lanes));
}

/* A slow sender's packet is the smallest only beside the first ones of a burst, and is spared. */
static struct entry *shed(void *self, const struct mode_context *context)
{
    const struct steady *steady = self;
    double limits = (double)mode_queue_delay_ns(context) / (LIMIT * target_ns(context));
    if (context->backlog->packets <= 1 || limits <= 1)
        return NULL;
    struct entry *smallest = backlog_smallest(context->backlog, ALL_LANES);
    int bin = smallest->code / TOS_STEP;
    bool is_safe = steady->safe_level > 0 && bin + 0.5 >= steady->safe_level;
    if (is_safe && bin > (int)steady->full_level && limits <= 2)
        return NULL;
    return lanes_with_priority(&steady->lanes) & ONLY_LANE(smallest->lane) ? NULL : smallest;
}

static void follow(double *mean, double sample, double memory_s)
{
    *mean += (sample - *mean) * TICK_S / memory_s;
}

static double delay_error(const struct mode_context *context)
{
    int64_t delay_ns =
        mode_queue_delay_ns(context) + MAX(context->transmitter->free_ns - context->now_ns, 0);
    return fmin((double)delay_ns / target_ns(context) - AIM, LIMIT);
}

/* The level above which the arrivals fill this part of the link; 0 if they are too few. */
static double level_filling(const struct steady *steady, double part)
{
    return profile_level_holding(&steady->arrivals, part * steady->link_bytes);
}

/*
 * Half the median of the values that the link can carry: under weighted sharing, the threshold at
 * which the present flows would just fill it. No back-off takes a flow below half its rate, so
 * TCP's sawtooth leaves this alone, but it moves when a flow comes or goes.
 */
static double forecast_level(const struct steady *steady)
{
    double part = fmin(steady->arrivals.total_bytes / steady->link_bytes, 1);
    return level_filling(steady, part / 2) - M_LN2 / PROFILE_BIN_WIDTH;
}

/* The part of the error that has lasted. */
static double standing(const struct steady *steady)
{
    return fmax(fmin(steady->error, steady->mean_error), 0);
}

static void watch(struct steady *steady, const struct mode_context *context)
{
    steady->link_bytes = mode_net_bytes_per_s(context, target_ns(context)) * SHORT_MEMORY_S;
    steady->error = delay_error(context);
    follow(&steady->mean_error, steady->error, LONG_MEMORY_S);
    follow(&steady->idle_part, fmin((double)steady->idle_ns / TICK_NS, 1), SHORT_MEMORY_S);
    steady->idle_ns = 0;

    steady->full_level = level_filling(steady, 1);
    steady->safe_level = level_filling(steady, KEPT_PART);
    steady->forecast_level = forecast_level(steady);
    double moved = fabs(steady->forecast_level - steady->past_forecast_level) * PROFILE_BIN_WIDTH;
    follow(&steady->unrest, moved, LONG_MEMORY_S);
    follow(&steady->past_forecast_level, steady->forecast_level, 2 * SHORT_MEMORY_S);
    follow(&steady->load, steady->arrivals.total_bytes / steady->link_bytes, LONG_MEMORY_S);
}

/*
 * A packet below the threshold is of use if the link would otherwise idle. But to let it in is to
 * give its sender the room that TCP's sawtooth needs. So a flood gets none, long flows get some,
 * and restless traffic gets the whole target and the whole link.
 */
static void choose_leniency(struct steady *steady, const struct mode_context *context)
{
    bool restless = steady->unrest > RESTLESS, flooded = steady->load > FLOOD_LOAD;
    double targets = restless && !flooded ? 1 : steady->load < CALM_LOAD ? 0.5 : 0;
    steady->pardon_ns = targets * target_ns(context);

    /* A flood's queue drains only if the cut is deeper than its excess. */
    bool lenient = restless && !(flooded && steady->error > 0);
    steady->kept_level =
        lenient ? level_filling(steady, 1 - DRAIN_PART * standing(steady)) : steady->safe_level;
}

/* Only a full link tells where the threshold belongs. Otherwise flows may have backed off. */
static void move_base(struct steady *steady, double rate, double top)
{
    double base = steady->base_level, highest = 0;
    if (steady->full_level > 0) {
        highest = fmin(top, steady->full_level + REACH_BINS);
        if (standing(steady) > 0) /* the forecast is clear of guarantees that just fill the link */
            base = fmax(base, fmin(steady->full_level, steady->forecast_level) - MARGIN_BINS);
        if (standing(steady) > 0 || steady->unrest > RESTLESS)
            base = fmin(base, highest);
    }
    double moved = profile_shift(&steady->arrivals, base, rate * TICK_S);
    steady->base_level = fmax(fmin(moved, fmax(base, highest)), 0);
}

static void move_threshold(struct steady *steady, const struct mode_context *context)
{
    double error = steady->error;
    double idle = error < 0 ? steady->idle_part : 0;
    double spare = steady->base_level > steady->forecast_level + MARGIN_BINS ? fmin(error, 0) : 0;
    double push = standing(steady) * standing(steady) - spare * spare;
    double rate = GAIN_PER_S * error + FAST_GAIN_PER_S * push - IDLE_GAIN_PER_S * idle * idle;

    /* With ECN, drops begin a little lower than marks, and must be able to get as far. */
    double top = steady->kept_level + (context->setup->ecn ? MARKING_BINS : 0);
    move_base(steady, rate, top);
    steady->level = fmin(profile_shift(&steady->arrivals, steady->base_level, GAIN * error), top);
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
    if (steady->arrivals.total_bytes == 0) {
        if (steady->link_bytes > 0) /* it has only now come to rest */
            *steady = (struct steady){.lanes.trusts_paces = steady->lanes.trusts_paces,
                                      .counted_ns = steady->counted_ns};
        steady->idle_ns = 0;
        return false;
    }
    watch(steady, context);
    choose_leniency(steady, context);
    move_threshold(steady, context);

    double kept = 1 - TICK_S / SHORT_MEMORY_S;
    profile_age(&steady->arrivals, kept);
    steady->refused_bytes *= kept;
    lanes_review(&steady->lanes, kept, steady->link_bytes);
    return true;
}

static double probability(const void *self)
{
    const struct steady *steady = self;
    return fmin(steady->refused_bytes / fmax(steady->arrivals.total_bytes, 1), 1);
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
    double level = fmin(steady->level, steady->kept_level);
    return level > 0 ? code_to_value(level * TOS_STEP) : 0;
}

const struct mode steady_mode = {
    .name = "steady",
    .summary = "the default: exact shares and low delay from a threshold that moves little",
    .size = sizeof(struct steady),
    .default_buffer = "10s",
    .default_target = "20ms",
    .value_aware = true,
    .drops_smallest = true,
    .wants_fine_labels = true,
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
