#include "common/live/monitor.h"

#include <stdlib.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/live/interface_checks.h"

#define HISTORY_SECONDS 6
/* With thousands of interfaces the rounds are further apart, to take a hundredth of a processor. */
#define REST_PER_WORK 100

struct monitor {
    const struct workers *workers;
    json_t *history;
    struct wiring wiring;
    int notes_since_wiring;
    size_t next_exit;

    pthread_t thread;
    bool has_thread;
    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t changed;
    bool stopping;
    struct daemon_sample sample;
    struct interface_checks checks;
};

static void *run_thread(void *argument)
{
    struct monitor *monitor = argument;
    struct netdevs lists[2] = {0};
    struct interface_checks checks = {0};
    int64_t rested_ns = 0;
    pthread_mutex_lock(&monitor->lock);
    for (size_t now = 0; !monitor->stopping;) {
        struct daemon_sample sample = monitor->sample;
        if (sample.time_ns <= rested_ns) {
            pthread_cond_wait(&monitor->changed, &monitor->lock);
            continue;
        }
        pthread_mutex_unlock(&monitor->lock);
        int64_t worked_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
        netdevs_read(&lists[now]);
        interface_checks_run(&checks, &sample, &lists[!now], &lists[now]);
        now = !now;
        worked_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) - worked_ns;
        rested_ns = sample.time_ns + REST_PER_WORK * worked_ns;
        pthread_mutex_lock(&monitor->lock);
        monitor->checks = checks;
    }
    pthread_mutex_unlock(&monitor->lock);
    netdevs_free(&lists[0]);
    netdevs_free(&lists[1]);
    return NULL;
}

struct monitor *monitor_create(const struct workers *workers)
{
    struct monitor *monitor = xcalloc(1, sizeof *monitor);
    *monitor = (struct monitor){workers, json_array(), .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER};
    monitor->has_thread = pthread_create(&monitor->thread, NULL, run_thread, monitor) == 0;
    if (!monitor->has_thread)
        notice("warning: cannot start a thread, so the status will not tell of the interfaces");
    return monitor;
}

void monitor_destroy(struct monitor *monitor)
{
    if (!monitor)
        return;
    pthread_mutex_lock(&monitor->lock);
    monitor->stopping = true;
    pthread_cond_signal(&monitor->changed);
    pthread_mutex_unlock(&monitor->lock);
    if (monitor->has_thread)
        pthread_join(monitor->thread, NULL);
    json_decref(monitor->history);
    free(monitor);
}

static void remember(json_t *history, const json_t *total, int64_t now_ns)
{
    static const char *const keys[] = {"packets_in",   "packets_out",  "bytes_in",
                                       "bytes_out",    "kernel_drops", "bytes_unmarked",
                                       "bytes_lowest", "own"};
    json_t *entry = json_object();
    record_count(entry, "second", now_ns / NS_PER_S);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        json_object_set(entry, keys[i], json_object_get(total, keys[i])); /* if it has one */
    json_array_append_new(history, entry);
    if (json_array_size(history) > HISTORY_SECONDS)
        json_array_remove(history, 0);
}

static void note_passage(struct monitor *monitor, struct passage passage)
{
    struct daemon_sample *sample = &monitor->sample;
    if (passage.in == 0 && passage.out == 0)
        return;
    sample->last_in = passage.in;
    sample->last_out = passage.out;
    for (size_t i = 0; i < RECENT_EXITS; i++) {
        if (sample->exits[i] == passage.out)
            return;
    }
    sample->exits[monitor->next_exit++ % RECENT_EXITS] = passage.out;
}

/* All daemons of a machine count at the same moments, so that their counts can be compared. */
int64_t monitor_note(struct monitor *monitor, const json_t *total)
{
    struct daemon_sample *sample = &monitor->sample;
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    int64_t packets_in = json_integer_value(json_object_get(total, "packets_in"));
    if (sample->time_ns > 0) /* the start is at no whole second */
        remember(monitor->history, total, now_ns);
    /* Packets that still come long after a `detach` have rules of another name. */
    monitor->notes_since_wiring = MIN(monitor->notes_since_wiring + 1, 3);
    if (monitor->wiring.state == WIRING_DETACHED && monitor->notes_since_wiring == 3 &&
        packets_in > sample->packets_in)
        monitor->wiring.state = WIRING_UNKNOWN;

    pthread_mutex_lock(&monitor->lock);
    sample->time_ns = now_ns;
    sample->packets_in = packets_in;
    sample->bytes_in = json_integer_value(json_object_get(total, "bytes_in"));
    sample->has_link = json_is_number(json_object_get(total, "rate_bps"));
    sample->wiring = monitor->wiring;
    for (size_t i = 0; i < monitor->workers->count; i++)
        note_passage(monitor, nfqueue_last_passage(monitor->workers->each[i].queue));
    pthread_cond_signal(&monitor->changed);
    pthread_mutex_unlock(&monitor->lock);
    return (now_ns / NS_PER_S + 1) * NS_PER_S;
}

static bool take_name(const json_t *request, const char *key, char *name, struct error *error)
{
    const json_t *given = json_object_get(request, key);
    size_t length = json_string_length(given);
    if (given && (length == 0 || length >= IF_NAMESIZE))
        return error_usage(error, "\"%s\" must be an interface's name", key);
    snprintf(name, IF_NAMESIZE, "%s", given ? json_string_value(given) : "");
    return true;
}

bool monitor_hear(struct monitor *monitor, const json_t *request, struct error *error)
{
    struct wiring wiring = {WIRING_ATTACHED, .forwarded_only = json_is_true(
                                                 json_object_get(request, "forwarded_only"))};
    if (!take_name(request, "in", wiring.in, error) ||
        !take_name(request, "out", wiring.out, error))
        return false;
    /* `detach` leaves rules of the user's own in place. */
    if (!*wiring.in && !*wiring.out)
        wiring.state = monitor->wiring.state == WIRING_UNKNOWN ? WIRING_UNKNOWN : WIRING_DETACHED;
    monitor->wiring = wiring;
    monitor->notes_since_wiring = 0;
    return true;
}

void monitor_report(struct monitor *monitor, json_t *status)
{
    const struct wiring *wiring = &monitor->wiring;
    json_object_set_new(status, "attached",
                        wiring->state == WIRING_UNKNOWN
                            ? json_null()
                            : json_boolean(wiring->state == WIRING_ATTACHED));
    json_object_set(status, "history", monitor->history);
    pthread_mutex_lock(&monitor->lock);
    interface_checks_report(&monitor->checks, status);
    pthread_mutex_unlock(&monitor->lock);
}
