#include "testbed/simulator/quick/sender.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "testbed/simulator/glue/clock.h"

#define FIRST_WINDOW  10
#define LEAST_WAIT_NS (200 * NS_PER_MS)

static void on_alarm(void *argument);
static void on_wake_up(void *argument);

void sender_start(struct sender *sender, int64_t rtt_ns, uint64_t seed)
{
    const char *name = sender->settings->congestion_control;
    sender->window = FIRST_WINDOW;
    sender->is_bbr = strcmp(name, "bbr") == 0;
    sender->growth =
        (struct growth){strcmp(name, "cubic") == 0, sender->settings->pacing, INFINITY};
    bbr_start(&sender->bbr, rtt_ns, seed);
    sender->smoothed_rtt_ns = sender->min_rtt_ns = rtt_ns;
    sender->rtt_deviation_ns = rtt_ns / 2;
    sender->alarm_ns = NEVER_NS;
}

static int64_t timeout_ns(const struct sender *sender)
{
    return (sender->smoothed_rtt_ns + MAX(4 * sender->rtt_deviation_ns, LEAST_WAIT_NS))
           << MIN(sender->timeouts, 8);
}

static void set_timer(struct sender *sender, enum timer timer, int64_t at_ns)
{
    sender->timer = timer;
    sender->timer_ns = at_ns;
    if (at_ns < sender->alarm_ns) {
        sender->alarm_ns = at_ns;
        clock_call_at(at_ns, on_alarm, sender);
    }
}

static void restart_timer(struct sender *sender)
{
    int64_t probe_ns =
        2 * sender->smoothed_rtt_ns + (sender->flight == 1 ? LEAST_WAIT_NS : 2 * NS_PER_MS);
    if (sender->unacknowledged == sender->next)
        sender->timer = TIMER_NONE;
    else if (sender->recovery <= RECOVERY_MARK && !sender->has_probed &&
             sender->selectively_acknowledged == 0)
        set_timer(sender, TIMER_PROBE, clock_now_ns() + MIN(probe_ns, timeout_ns(sender)));
    else
        set_timer(sender, TIMER_TIMEOUT, clock_now_ns() + timeout_ns(sender));
}

static void wake_up_at(struct sender *sender, int64_t at_ns)
{
    if (!sender->has_wake_up)
        clock_call_at(at_ns, on_wake_up, sender);
    sender->has_wake_up = true;
}

static bool is_wanted(const struct sender *sender, int64_t number)
{
    return number >= sender->unacknowledged && !sender->segments[number % RING].is_acknowledged;
}

static void plan_resend(struct sender *sender, int64_t number)
{
    struct segment *segment = &sender->segments[number % RING];
    if (!segment->is_to_be_resent)
        sender->resends[sender->resends_added++ % RING] = number;
    segment->is_to_be_resent = true;
}

static bool has_resend(const struct sender *sender)
{
    return sender->resends_taken < sender->resends_added;
}

static void send_one(struct sender *sender)
{
    int64_t now_ns = clock_now_ns(), number;
    if (has_resend(sender)) {
        number = sender->resends[sender->resends_taken++ % RING];
        sender->segments[number % RING].is_to_be_resent = false;
    } else {
        number = sender->next++;
        uint32_t bytes = (uint32_t)MIN(sender->unsent_bytes, sender->settings->payload_bytes);
        sender->segments[number % RING] = (struct segment){bytes};
        sender->unsent_bytes -= bytes;
    }
    if (sender->flight++ == 0)
        sender->first_sent_ns = sender->delivered_ns = now_ns;
    sender->transmissions[sender->transmissions_made % RING] =
        (struct transmission){number,
                              now_ns,
                              sender->delivered,
                              sender->delivered_ns,
                              sender->first_sent_ns,
                              sender->delivered < sender->app_limited_until,
                              true};
    sender->sent_in_recovery++;
    sender->last_sent_ns = now_ns;
    sender->transmit(sender, sender->transmissions_made++, number);
}

/* RFC 2861: the window halves for each timeout's worth of silence. */
static void shrink_after_silence(struct sender *sender)
{
    int64_t spells = (clock_now_ns() - sender->last_sent_ns) / timeout_ns(sender);
    if (sender->is_bbr || spells == 0 || sender->unacknowledged < sender->next)
        return;
    sender->growth.threshold = fmax(sender->growth.threshold, 0.75 * sender->window);
    sender->growth.epoch_ns = 0;
    sender->window =
        fmin(fmax(sender->window / exp2((double)spells), FIRST_WINDOW), sender->window);
    sender->last_sent_ns = clock_now_ns();
}

static bool pacing_allows(struct sender *sender)
{
    if (!(sender->is_bbr || sender->settings->pacing) || sender->transmissions_made < FIRST_WINDOW)
        return true;
    if (clock_now_ns() < sender->next_paced_ns) {
        wake_up_at(sender, sender->next_paced_ns);
        return false;
    }
    double gain = sender->window < sender->growth.threshold / 2 ? 2 : 1.2;
    double rate = gain * fmax(sender->window, sender->flight) / (double)sender->smoothed_rtt_ns;
    sender->next_paced_ns =
        clock_now_ns() + (int64_t)fmin(1 / (sender->is_bbr ? sender->bbr.pacing_rate : rate), 1e9);
    return true;
}

static bool may_send(struct sender *sender)
{
    while (has_resend(sender) && !is_wanted(sender, sender->resends[sender->resends_taken % RING]))
        sender->resends_taken++;
    if (sender->unsent_bytes < sender->settings->payload_bytes)
        sender->ask_for_more(sender);
    bool has_new = sender->unsent_bytes > 0 && sender->next - sender->unacknowledged <= RING / 4;
    bool has_room = sender->flight < (int)sender->window;
    if (!has_room)
        sender->window_used_until = sender->next;
    else if (!has_new && !has_resend(sender))
        sender->app_limited_until = sender->delivered + sender->flight + 1;
    return has_room && (has_new || has_resend(sender)) && pacing_allows(sender);
}

static void send_what_may_go(struct sender *sender)
{
    int64_t made = sender->transmissions_made;
    shrink_after_silence(sender);
    sender->is_sending = true;
    while (may_send(sender))
        send_one(sender);
    sender->is_sending = false;
    if (sender->transmissions_made > made &&
        (sender->timer == TIMER_NONE || sender->timer == TIMER_PROBE))
        restart_timer(sender);
}

static void on_wake_up(void *argument)
{
    struct sender *sender = argument;
    sender->has_wake_up = false;
    if (!sender->is_closed)
        send_what_may_go(sender);
}

void sender_write(struct sender *sender, uint32_t bytes)
{
    sender->unsent_bytes += bytes;
    if (!sender->is_sending)
        wake_up_at(sender, clock_now_ns());
}

static void begin_recovery(struct sender *sender, enum recovery recovery)
{
    if (sender->recovery == RECOVERY_NONE) {
        sender->prior_window = sender->window;
        sender->delivered_in_recovery = sender->sent_in_recovery = 0;
        sender->has_backed_off = true;
        growth_back_off(&sender->growth, sender->window);
    }
    sender->recovery = recovery;
    sender->recovery_end = sender->next + (recovery == RECOVERY_MARK);
    if (sender->is_bbr && recovery == RECOVERY_LOSS) {
        sender->bbr.is_conserving = true;
        sender->bbr.round_end = sender->delivered;
        sender->window = sender->flight + 1;
    }
}

static void end_recovery(struct sender *sender)
{
    if (sender->is_bbr)
        sender->window = fmax(sender->window, sender->prior_window);
    else if (sender->recovery != RECOVERY_TIMEOUT)
        sender->window = sender->growth.threshold;
    sender->bbr.is_conserving = false;
    sender->recovery = RECOVERY_NONE;
}

/* Those before transmission `end` that were sent at least `age_ns` ago. Returns how many. */
static int give_up_on(struct sender *sender, int64_t end, int64_t age_ns)
{
    int lost = 0;
    for (; sender->oldest_in_flight < end; sender->oldest_in_flight++) {
        struct transmission *each = &sender->transmissions[sender->oldest_in_flight % RING];
        if (!each->is_in_flight)
            continue;
        if (each->sent_ns + age_ns > clock_now_ns()) {
            set_timer(sender, TIMER_REORDERING, each->sent_ns + age_ns);
            break;
        }
        each->is_in_flight = false;
        lost++;
        if (is_wanted(sender, each->segment))
            plan_resend(sender, each->segment);
    }
    sender->flight -= lost;
    sender->lost += lost;
    return lost;
}

static int find_losses(struct sender *sender)
{
    bool is_sure = !sender->has_seen_reordering &&
                   (sender->recovery >= RECOVERY_LOSS || sender->selectively_acknowledged >= 3);
    int lost = give_up_on(sender, sender->newest_arrived,
                          sender->latest_rtt_ns + (is_sure ? 0 : sender->min_rtt_ns / 4));
    if (lost > 0 && sender->recovery < RECOVERY_LOSS)
        begin_recovery(sender, RECOVERY_LOSS);
    return lost;
}

static void reduce_in_proportion(struct sender *sender, int delivered, bool is_going_well)
{
    sender->delivered_in_recovery += delivered;
    double goal = sender->growth.threshold, room = goal - sender->flight;
    double owed = sender->delivered_in_recovery - sender->sent_in_recovery;
    double allowed = room < 0 ? ceil(goal * sender->delivered_in_recovery / sender->prior_window) -
                                    sender->sent_in_recovery
                              : fmin(room, fmax(owed, delivered) + is_going_well);
    sender->window = sender->flight + fmax(allowed, sender->sent_in_recovery == 0);
}

static void time_out(struct sender *sender)
{
    begin_recovery(sender, RECOVERY_TIMEOUT);
    give_up_on(sender, sender->transmissions_made, 0);
    /* All that is missing is sent again, in order. */
    sender->resends_taken = sender->resends_added;
    for (int64_t number = sender->unacknowledged; number < sender->next; number++) {
        sender->segments[number % RING].is_to_be_resent = false;
        if (is_wanted(sender, number))
            plan_resend(sender, number);
    }
    sender->window = 1;
    sender->timeouts++;
    sender->growth.has_found_end = false;
    sender->growth.epoch_ns = 0;
    sender->growth.peak = sender->bbr.startup_rate = 0;
}

static void probe_tail(struct sender *sender)
{
    sender->has_probed = true;
    if (sender->unsent_bytes == 0 && !has_resend(sender))
        plan_resend(sender, sender->next - 1);
    send_one(sender);
}

/* An alarm cannot be called off, so it looks whether the timer has moved. */
static void on_alarm(void *argument)
{
    struct sender *sender = argument;
    if (sender->is_closed || sender->alarm_ns != clock_now_ns())
        return;
    sender->alarm_ns = NEVER_NS;
    enum timer timer = sender->timer;
    if (timer == TIMER_NONE)
        return;
    if (clock_now_ns() < sender->timer_ns) {
        set_timer(sender, timer, sender->timer_ns);
        return;
    }
    sender->timer = TIMER_NONE;
    if (timer == TIMER_PROBE)
        probe_tail(sender);
    else if (timer == TIMER_TIMEOUT)
        time_out(sender);
    else if (find_losses(sender) && !sender->is_bbr && sender->recovery == RECOVERY_LOSS)
        reduce_in_proportion(sender, 1, false);
    if (sender->timer == TIMER_NONE)
        restart_timer(sender);
    send_what_may_go(sender);
}

static void note_arrival(struct sender *sender, int64_t index, struct bbr_sample *sample)
{
    struct transmission *arrived = &sender->transmissions[index % RING];
    sender->flight -= arrived->is_in_flight;
    arrived->is_in_flight = false;
    if (is_wanted(sender, arrived->segment)) {
        sender->segments[arrived->segment % RING].is_acknowledged = true;
        sender->selectively_acknowledged++;
    }
    sender->delivered++;
    sender->delivered_ns = clock_now_ns();
    sender->has_seen_reordering |= index < sender->newest_arrived;
    if (index < sender->newest_arrived)
        return;
    sender->newest_arrived = index;
    sender->first_sent_ns = arrived->sent_ns;
    sample->rtt_ns = sender->latest_rtt_ns = clock_now_ns() - arrived->sent_ns;
    sample->delivered_earlier = arrived->delivered;
    sample->is_app_limited = arrived->is_app_limited;
    int64_t span_ns =
        MAX(arrived->sent_ns - arrived->first_sent_ns, clock_now_ns() - arrived->delivered_ns);
    sample->rate = span_ns < sender->min_rtt_ns
                       ? 0
                       : (double)(sender->delivered - arrived->delivered) / (double)span_ns;
}

static void note_rtt(struct sender *sender, int64_t rtt_ns)
{
    sender->rtt_deviation_ns +=
        (llabs(rtt_ns - sender->smoothed_rtt_ns) - sender->rtt_deviation_ns) / 4;
    sender->smoothed_rtt_ns += (rtt_ns - sender->smoothed_rtt_ns) / 8;
    sender->min_rtt_ns = MIN(sender->min_rtt_ns, rtt_ns);
}

static void adjust_window(struct sender *sender, struct bbr_sample *sample, bool has_advanced)
{
    if (sender->is_bbr) {
        sample->flight = sender->flight;
        sample->delivered = sender->delivered;
        sample->lost = sender->lost;
        sample->smoothed_rtt_ns = sender->smoothed_rtt_ns;
        sender->window = bbr_update(&sender->bbr, sample, sender->window);
        if (sender->bbr.phase == BBR_PROBE_RTT)
            sender->app_limited_until = sender->delivered + sender->flight + 1;
        return;
    }
    if (sender->recovery == RECOVERY_MARK || sender->recovery == RECOVERY_LOSS) {
        reduce_in_proportion(sender, sample->acknowledged, has_advanced && !sample->newly_lost);
        return;
    }
    double enough_part = sender->window < sender->growth.threshold ? 0.5 : 0.8;
    struct growth_sample growth = {sample->acknowledged, sender->unacknowledged, sender->next,
                                   sample->rtt_ns, sender->min_rtt_ns};
    if (sender->unacknowledged <= sender->window_used_until ||
        sample->prior_flight + 1 >= enough_part * sender->window)
        sender->window = growth_update(&sender->growth, &growth, sender->window);
}

void sender_take_ack(struct sender *sender, const int64_t *log, int64_t from, int64_t until,
                     bool echoes_mark)
{
    if (until <= from)
        return;
    struct bbr_sample sample = {.acknowledged = (int)(until - from),
                                .prior_flight = sender->flight,
                                .delivered_earlier = -1};
    for (int64_t i = from; i < until; i++)
        note_arrival(sender, log[i % RING], &sample);
    if (sample.rtt_ns > 0)
        note_rtt(sender, sample.rtt_ns);

    bool has_advanced = false;
    while (sender->unacknowledged < sender->next && !is_wanted(sender, sender->unacknowledged)) {
        sender->unacknowledged++;
        sender->selectively_acknowledged--;
        sender->timeouts = 0;
        sender->has_probed = false;
        has_advanced = true;
    }
    if (sender->recovery != RECOVERY_NONE && sender->unacknowledged >= sender->recovery_end)
        end_recovery(sender);
    if (has_advanced || sender->timer != TIMER_TIMEOUT)
        sender->timer = TIMER_NONE;
    sample.newly_lost = find_losses(sender);
    if (echoes_mark && sender->recovery == RECOVERY_NONE && !sender->is_bbr)
        begin_recovery(sender, RECOVERY_MARK);
    adjust_window(sender, &sample, has_advanced);
    if (sender->timer == TIMER_NONE)
        restart_timer(sender);
    send_what_may_go(sender);
}
