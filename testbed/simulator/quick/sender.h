/*
 * The sending half of a TCP connection, counted in segments. It is told exactly which of its
 * transmissions have arrived, finds losses by time (RFC 8985), and recovers as in RFC 6937.
 */
#ifndef PPV_QUICK_SENDER_H
#define PPV_QUICK_SENDER_H

#include "testbed/simulator/glue/tcp_settings.h"
#include "testbed/simulator/quick/bbr.h"
#include "testbed/simulator/quick/growth.h"

/* Of every ring here. At most a quarter as many segments are unacknowledged. */
#define RING 32768

struct segment {
    uint32_t bytes;
    bool is_acknowledged, is_to_be_resent;
    bool has_arrived; /* the receiver's own note */
};

struct transmission {
    int64_t segment, sent_ns;
    int64_t delivered, delivered_ns, first_sent_ns; /* the sender's, at that time */
    bool is_app_limited, is_in_flight;
};

enum recovery {
    RECOVERY_NONE,
    RECOVERY_MARK,
    RECOVERY_LOSS,
    RECOVERY_TIMEOUT,
};

enum timer {
    TIMER_NONE,
    TIMER_REORDERING,
    TIMER_PROBE,
    TIMER_TIMEOUT,
};

struct sender {
    const struct tcp_settings *settings;
    void (*transmit)(struct sender *sender, int64_t transmission, int64_t segment);
    void (*ask_for_more)(struct sender *sender);
    bool is_closed, is_sending, has_backed_off;
    int64_t unsent_bytes;

    int64_t next, unacknowledged, selectively_acknowledged;       /* segments */
    int64_t transmissions_made, oldest_in_flight, newest_arrived; /* transmissions */
    int64_t resends_taken, resends_added;
    int flight;

    double window;
    int64_t window_used_until; /* a segment */
    bool is_bbr;
    struct growth growth;
    struct bbr bbr;

    enum recovery recovery;
    int64_t recovery_end;
    double prior_window, delivered_in_recovery, sent_in_recovery;

    int64_t delivered, lost, delivered_ns, first_sent_ns, app_limited_until;
    int64_t smoothed_rtt_ns, rtt_deviation_ns, min_rtt_ns, latest_rtt_ns;
    bool has_seen_reordering, has_probed, has_wake_up;
    int timeouts;
    enum timer timer;
    int64_t timer_ns, alarm_ns, last_sent_ns, next_paced_ns;

    /* Last, so that memory is touched only as far as it is used. */
    struct segment segments[RING];
    struct transmission transmissions[RING];
    int64_t resends[RING];
};

/* On zeros, with the settings and the two functions filled in. */
void sender_start(struct sender *sender, int64_t rtt_ns, uint64_t seed);
void sender_write(struct sender *sender, uint32_t bytes);
/* The transmissions that have arrived stand in the ring `log`, from `from` up to `until`. */
void sender_take_ack(struct sender *sender, const int64_t *log, int64_t from, int64_t until,
                     bool echoes_mark);

#endif
