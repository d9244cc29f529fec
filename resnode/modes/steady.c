/*
 * Steady: a threshold on values that moves no more than it must. See docs/daemons/steady.md.
 *
 * Flows get their shares only if all meet the same threshold, whenever they send. So the threshold
 * itself is the controller's state, and TCP's sawtooth is left to the queue. With e the delay's
 * distance from the aim, in targets, the traffic that passes is scaled by e^-u:
 *
 *     u = GAIN * e + integral of (GAIN_PER_S * e + FAST_GAIN_PER_S * (standing^2 - spare^2))
 *
 * The first two terms hold the threshold still. The squares find it, and vanish once it is found.
 */
#include "common/engine/default_law.h"
#include "resnode/aqm/crowding.h"
#include "resnode/aqm/lanes.h"
#include "resnode/aqm/mode.h"
#include "resnode/meters/value_profile.h"

#define TICK_NS (5 * NS_PER_MS)

#define AIM   0.85 /* targets: a change of load must not take the mean above the target */
#define LIMIT 5.0  /* targets: above this, the smallest values go at once */
/* A queue that light traffic can pass holds a burst this long; behind a line, only with ECN. */
#define LEAST_LIMIT_NS (100 * NS_PER_MS)

#define GAIN            0.07 /* damps the loop */
#define GAIN_PER_S      0.06 /* brings the mean delay to the aim */
#define FAST_GAIN_PER_S 2.0  /* finds a threshold that is far off */

#define MARGIN_BINS 2  /* this near to the forecast is near enough */
#define REACH_BINS  18 /* above the full link; further off lies only the gap to a guarantee */

/* Parts of the link. */
#define KEPT_PART  0.92 /* a deeper cut makes all flows back off, and twice */
#define FLOOD_LOAD 1.2  /* flows that heed losses offer less */

#define RESTLESS 0.11 /* ln of a ratio of values; long flows sway the forecast by less */

/* A link swings if it has been so far over its mean, in ln of the rate, within this time. */
#define SWING    0.4
#define SWING_NS (500 * NS_PER_MS)

/* Of the packets that could be marked. With more of them far over, marks are being ignored. */
#define IGNORED_PART 0.33

/* On a slow link, the target and the short memory still span 2 and 48 full packets. */
#define LEAST_TARGET_BYTES 3000
#define LEAST_MEMORY_BYTES 72000

struct steady {
    /* By the short memory. */
    struct value_profile arrivals;
    double link_bytes;                /* what the link could carry of them, at its present rate */
    double tcp_bytes, datagram_bytes; /* only a shaper tells them apart */
    double refused_bytes;
    double past_forecast_level;
    struct lanes lanes;
    struct crowding crowding;

    /* By the long memory. */
    double mean_error;
    double load;                     /* arrivals over capacity */
    double unrest;                   /* how far the forecast is from its own recent past */
    double capable_bytes, far_bytes; /* refused though capable of ECN; those that were far over */

    double mean_log_rate; /* of the link */
    int64_t swing_ns;     /* it is taken to swing about that until then */

    double base_level; /* the integral */
    double level;      /* the threshold */
    double kept_level; /* from here up, it only marks */
    double near_level; /* and from here up, a mark will always do */
    double far_level;  /* below this, a flow is further over its share than credit takes it */

    double calm_level;  /* the threshold without its brief rises */
    double stream_lift; /* what the values of a stream are raised by */
};

static double target_ns(const struct steady *steady, const struct mode_context *context)
{
    return crowding_stretch(&steady->crowding) *
           fmax((double)context->setup->target_ns,
                8e9 * LEAST_TARGET_BYTES / mode_rate_bps(context));
}

static bool is_light(const struct steady *steady, const struct entry *entry)
{
    return lanes_with_priority(&steady->lanes) & ONLY_LANE(entry->lane);
}

/* Senders that heed marks keep near the threshold, and together offer no more than the link. */
static bool marks_are_ignored(const struct steady *steady)
{
    return steady->far_bytes > IGNORED_PART * steady->capable_bytes;
}

static bool a_mark_will_do(const struct steady *steady, const struct packet *packet, double level)
{
    return packet->label.is_seldom_refused || !marks_are_ignored(steady) ||
           level >= steady->near_level;
}

/* It is of use if the link would otherwise idle. But a flood would take the room that TCP needs. */
static bool is_pardoned(const struct steady *steady, const struct mode_context *context,
                        double level)
{
    double most_ns = steady->load > FLOOD_LOAD ? 0 : target_ns(steady, context) / 2;
    return level >= steady->far_level && (double)mode_queue_delay_ns(context) <= most_ns;
}

/* A Delay Class with priority does not stand in the queue. */
static bool longer_queue_helps(const struct steady *steady, const struct entry *entry)
{
    return entry->delay_class == LAST_DELAY_CLASS || !is_light(steady, entry);
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct steady *steady = self;
    struct packet *packet = entry->packet;
    profile_add(&steady->arrivals, entry->code, entry->link_bytes);
    lanes_assign(&steady->lanes, context->setup, entry);
    if (packet->label.is_exact && packet_is_tcp(packet)) /* only a shaper has streams */
        steady->tcp_bytes += entry->link_bytes;
    else if (packet->label.is_exact)
        steady->datagram_bytes += entry->link_bytes;
    if (packet->label.is_seldom_refused &&
        !packet_is_tcp(packet)) /* a stream; a flood is refused too often */
        entry->code = (uint16_t)fmin(entry->code + steady->stream_lift * TOS_STEP, CODE_MAX);

    /* A random place among its equals, so that even they can be cut finely. */
    unsigned step = packet->label.is_exact ? 1 : TOS_STEP, place = entry->code / step;
    double level = (place + random_unit(context->random)) * step / TOS_STEP;
    bool is_capable = context->setup->ecn && packet_can_mark(packet);
    if (level >= steady->level || (level >= steady->kept_level && !is_capable) ||
        is_pardoned(steady, context, level))
        return ACTION_KEEP;

    steady->refused_bytes += entry->link_bytes;
    bool is_marked = is_capable && a_mark_will_do(steady, packet, level);
    if (packet_is_tcp(packet) && longer_queue_helps(steady, entry))
        crowding_count(&steady->crowding, context->setup, is_marked, entry->link_bytes);
    if (is_capable)
        steady->capable_bytes += entry->link_bytes;
    if (is_capable && (level < steady->far_level || steady->load * KEPT_PART > 1))
        steady->far_bytes += entry->link_bytes;
    return is_marked ? ACTION_SIGNAL : ACTION_DROP;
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
    return lanes_next(&steady->lanes, context->backlog);
}

/* A light packet that passes its threshold is the smallest only beside the start of a burst. */
static struct entry *shed(void *self, const struct mode_context *context)
{
    const struct steady *steady = self;
    bool holds_bursts =
        steady->lanes.trusts_paces && (!context->setup->ingress || context->setup->ecn);
    double limit_ns = fmax(LIMIT * target_ns(steady, context), holds_bursts ? LEAST_LIMIT_NS : 0);
    if (context->backlog->packets <= 1 || (double)mode_queue_delay_ns(context) <= limit_ns)
        return NULL;
    struct entry *smallest = backlog_smallest(context->backlog, ALL_LANES);
    return is_light(steady, smallest) && smallest->code >= steady->level * TOS_STEP ? NULL
                                                                                    : smallest;
}

/* The level above which the arrivals fill this part of the link; 0 if they are too few. */
static double level_filling(const struct steady *steady, double part)
{
    return profile_level_holding(&steady->arrivals, part * steady->link_bytes);
}

/* The level at which e^-change times as much would pass. */
static double shifted(const struct steady *steady, double level, double change)
{
    return profile_shift(&steady->arrivals, level, change);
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

static void follow(double *mean, double sample, double memory_s)
{
    *mean += (sample - *mean) * ns_to_s(TICK_NS) / memory_s;
}

static void watch(struct steady *steady, double error, double forecast)
{
    follow(&steady->mean_error, error, LONG_MEMORY_S);
    follow(&steady->load, steady->arrivals.total_bytes / steady->link_bytes, LONG_MEMORY_S);
    follow(&steady->unrest, fabs(forecast - steady->past_forecast_level) * PROFILE_BIN_WIDTH,
           LONG_MEMORY_S);
    follow(&steady->past_forecast_level, forecast, 2 * SHORT_MEMORY_S);
    follow(&steady->capable_bytes, 0, LONG_MEMORY_S);
    follow(&steady->far_bytes, 0, LONG_MEMORY_S);
}

/* Datagrams alone overfill the link. Then nobody has backed off, and the arrivals tell the truth.
 */
static bool is_flooded(const struct steady *steady)
{
    return steady->datagram_bytes > steady->link_bytes;
}

/* Only a full link tells where the threshold belongs. Otherwise flows may have backed off. */
static void move_base(struct steady *steady, double error, double forecast, double top)
{
    double standing = fmax(fmin(error, steady->mean_error), 0);
    double base = steady->base_level, full = level_filling(steady, 1);
    bool is_too_high = base > forecast + MARGIN_BINS || (is_flooded(steady) && base > full);
    double spare = is_too_high ? fmin(error, 0) : 0;
    double rate = GAIN_PER_S * error + FAST_GAIN_PER_S * (standing * standing - spare * spare);

    double highest = full > 0 ? fmin(top, full + REACH_BINS) : 0;
    if (full > 0 && standing > 0) /* the forecast is clear of guarantees that just fill the link */
        base = fmax(base, fmin(full, forecast) - MARGIN_BINS);
    if (full > 0 && (standing > 0 || steady->unrest > RESTLESS))
        base = fmin(base, highest);
    steady->base_level =
        fmax(fmin(shifted(steady, base, rate * ns_to_s(TICK_NS)), fmax(base, highest)), 0);
}

/*
 * While flows come and go there is nothing to hold still, and only what does not fit is cut. That
 * drains no queue. Under a flood, or in a link whose start is the unrest, one would stand for long,
 * so there half of the usual cut is allowed.
 */
static double kept_part(const struct steady *steady, const struct mode_setup *setup)
{
    if (steady->unrest <= RESTLESS || steady->load > FLOOD_LOAD)
        return KEPT_PART;
    bool must_drain = steady->mean_error > 0 && (is_flooded(steady) || setup->starts_full);
    return must_drain ? (1 + KEPT_PART) / 2 : 1;
}

static void move_threshold(struct steady *steady, double part, double error, double forecast)
{
    double kept = level_filling(steady, part);
    /* DCTCP needs many marks. If they are ignored, the drops a step lower must get as far. */
    double top = kept;
    if (kept > 0 && steady->capable_bytes >= 1)
        top = shifted(steady, kept, marks_are_ignored(steady) ? PROFILE_BIN_WIDTH : MOST_EXCESS);
    move_base(steady, error, forecast, top);

    steady->kept_level = kept;
    steady->level = fmin(shifted(steady, steady->base_level, GAIN * error), top);
    steady->near_level = shifted(steady, steady->level, -PROFILE_BIN_WIDTH);
    steady->far_level = shifted(steady, steady->level, -MOST_EXCESS);
}

/*
 * Other flows' credit raises the threshold for a while, and so do their drops, which leave only
 * `net_part` of the link. A stream has no credit and causes no drops, so it is spared both.
 */
static void lift_streams(struct steady *steady, double net_part)
{
    double level = fmin(steady->level, steady->kept_level);
    follow(&steady->calm_level, level, LONG_MEMORY_S);
    /* Floods have no credit to spend. It is doubled since the threshold overshoots. */
    double excess = 2 * MOST_EXCESS * steady->tcp_bytes / steady->arrivals.total_bytes;
    double lowest = shifted(steady, level, -excess);
    steady->calm_level = fmin(fmax(steady->calm_level, lowest), level);
    double whole_level = profile_level_holding(
        &steady->arrivals, profile_bytes_above(&steady->arrivals, level) / net_part);
    steady->stream_lift = level - fmin(steady->calm_level, whole_level);
}

/*
 * TCP cannot follow a rate that dips and comes back within a few round trips, and a cut in each dip
 * would idle the link in between. So while the rate keeps coming back, the link is judged by its
 * geometric mean. Returns that over the present rate, or 1.
 */
static double ride_out_dip(struct steady *steady, double bytes_per_s, int64_t now_ns)
{
    double log_rate = log(bytes_per_s);
    if (steady->mean_log_rate == 0)
        steady->mean_log_rate = log_rate;
    if (log_rate - steady->mean_log_rate > SWING)
        steady->swing_ns = now_ns + SWING_NS;
    follow(&steady->mean_log_rate, log_rate, SHORT_MEMORY_S);
    return now_ns < steady->swing_ns ? exp(fmax(steady->mean_log_rate - log_rate, 0)) : 1;
}

static int64_t tick_period_ns(const void *self)
{
    (void)self;
    return TICK_NS;
}

static bool tick(void *self, const struct mode_context *context)
{
    struct steady *steady = self;
    if (steady->arrivals.total_bytes == 0) {
        if (steady->link_bytes > 0) /* it has only now come to rest */
            *steady = (struct steady){.lanes.trusts_paces = steady->lanes.trusts_paces};
        return false;
    }
    double bytes_per_s = mode_rate_bps(context) / 8, aimed_ns = target_ns(steady, context);
    double memory_s = fmax(SHORT_MEMORY_S, LEAST_MEMORY_BYTES / bytes_per_s);
    double rate_bytes = bytes_per_s * memory_s, kept = 1 - ns_to_s(TICK_NS) / memory_s;
    double present_bytes_per_s = mode_bytes_per_s(context, aimed_ns);
    double dip = ride_out_dip(steady, present_bytes_per_s, context->now_ns);
    steady->link_bytes =
        debt_net_bytes_per_s(context->debt, context->now_ns, dip * present_bytes_per_s) * memory_s;

    int64_t delay_ns =
        mode_queue_delay_ns(context) + MAX(context->transmitter->free_ns - context->now_ns, 0);
    double error = fmin((double)delay_ns / aimed_ns - AIM, LIMIT);
    double forecast = forecast_level(steady);
    watch(steady, error, forecast);
    move_threshold(steady, kept_part(steady, context->setup), error, forecast);
    lift_streams(steady, context->setup->ingress ? steady->link_bytes / rate_bytes : 1);

    crowding_review(&steady->crowding,
                    (struct crowding_view){ns_to_s(TICK_NS), kept, rate_bytes,
                                           steady->arrivals.total_bytes, steady->lanes.trusts_paces,
                                           rate_is_learnt(context->transmitter->capacity->range)});
    lanes_review(&steady->lanes, kept, steady->link_bytes);
    profile_age(&steady->arrivals, kept);
    steady->tcp_bytes *= kept;
    steady->datagram_bytes *= kept;
    steady->refused_bytes *= kept;
    return true;
}

static double charged_part(const void *self, struct packet *packet)
{
    const struct steady *steady = self;
    return packet_is_tcp(packet) ? crowding_charged_part(&steady->crowding) : 0;
}

static double probability(const void *self)
{
    const struct steady *steady = self;
    return fmin(steady->refused_bytes / fmax(steady->arrivals.total_bytes, 1), 1);
}

/* --ecn-limit is not needed: a sender that ignores marks soon has values far below. */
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
    .shapers_target = "7ms",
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
    .charged_part = charged_part,
    .probability = probability,
    .pressure = pressure,
    .threshold = threshold,
};
