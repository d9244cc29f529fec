#include "common/live/lookout.h"

#include <stdlib.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/live/patrol.h"

#define HISTORY_SECONDS 6
/* With thousands of interfaces the rounds are further apart, to take a hundredth of a processor. */
#define REST_PER_WORK 100

struct lookout {
    const struct crew *crew;
    json_t *history;
    struct wiring wiring;
    int notes_since_wiring;
    size_t next_exit;

    pthread_t thread;
    bool has_thread;
    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t changed;
    bool stopping;
    struct sighting sighting;
    struct patrol patrol;
};

static void *run_thread(void *argument)
{
    struct lookout *lookout = argument;
    struct netdevs lists[2] = {0};
    struct patrol patrol = {0};
    int64_t rested_ns = 0;
    pthread_mutex_lock(&lookout->lock);
    for (size_t now = 0; !lookout->stopping;) {
        struct sighting sighting = lookout->sighting;
        if (sighting.time_ns <= rested_ns) {
            pthread_cond_wait(&lookout->changed, &lookout->lock);
            continue;
        }
        pthread_mutex_unlock(&lookout->lock);
        int64_t worked_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
        netdevs_read(&lists[now]);
        patrol_round(&patrol, &sighting, &lists[!now], &lists[now]);
        now = !now;
        worked_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) - worked_ns;
        rested_ns = sighting.time_ns + REST_PER_WORK * worked_ns;
        pthread_mutex_lock(&lookout->lock);
        lookout->patrol = patrol;
    }
    pthread_mutex_unlock(&lookout->lock);
    netdevs_free(&lists[0]);
    netdevs_free(&lists[1]);
    return NULL;
}

struct lookout *lookout_create(const struct crew *crew)
{
    struct lookout *lookout = xcalloc(1, sizeof *lookout);
    *lookout = (struct lookout){crew, json_array(), .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER};
    lookout->has_thread = pthread_create(&lookout->thread, NULL, run_thread, lookout) == 0;
    if (!lookout->has_thread)
        notice("warning: cannot start a thread, so the status will not tell of the interfaces");
    return lookout;
}

void lookout_destroy(struct lookout *lookout)
{
    if (!lookout)
        return;
    pthread_mutex_lock(&lookout->lock);
    lookout->stopping = true;
    pthread_cond_signal(&lookout->changed);
    pthread_mutex_unlock(&lookout->lock);
    if (lookout->has_thread)
        pthread_join(lookout->thread, NULL);
    json_decref(lookout->history);
    free(lookout);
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

static void note_passage(struct lookout *lookout, struct passage passage)
{
    struct sighting *sighting = &lookout->sighting;
    if (passage.in == 0 && passage.out == 0)
        return;
    sighting->last_in = passage.in;
    sighting->last_out = passage.out;
    for (size_t i = 0; i < PATROL_EXITS; i++) {
        if (sighting->exits[i] == passage.out)
            return;
    }
    sighting->exits[lookout->next_exit++ % PATROL_EXITS] = passage.out;
}

/* All daemons of a machine count at the same moments, so that their counts can be compared. */
int64_t lookout_note(struct lookout *lookout, const json_t *total)
{
    struct sighting *sighting = &lookout->sighting;
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    int64_t packets_in = json_integer_value(json_object_get(total, "packets_in"));
    if (sighting->time_ns > 0) /* the start is at no whole second */
        remember(lookout->history, total, now_ns);
    /* Packets that still come long after a `detach` have rules of another name. */
    lookout->notes_since_wiring = MIN(lookout->notes_since_wiring + 1, 3);
    if (lookout->wiring.state == WIRING_DETACHED && lookout->notes_since_wiring == 3 &&
        packets_in > sighting->packets_in)
        lookout->wiring.state = WIRING_UNKNOWN;

    pthread_mutex_lock(&lookout->lock);
    sighting->time_ns = now_ns;
    sighting->packets_in = packets_in;
    sighting->bytes_in = json_integer_value(json_object_get(total, "bytes_in"));
    sighting->has_link = json_is_number(json_object_get(total, "rate_bps"));
    sighting->wiring = lookout->wiring;
    for (size_t i = 0; i < lookout->crew->worker_count; i++)
        note_passage(lookout, nfqueue_last_passage(lookout->crew->workers[i].queue));
    pthread_cond_signal(&lookout->changed);
    pthread_mutex_unlock(&lookout->lock);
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

bool lookout_hear(struct lookout *lookout, const json_t *request, struct error *error)
{
    struct wiring wiring = {WIRING_ATTACHED, .forwarded_only = json_is_true(
                                                 json_object_get(request, "forwarded_only"))};
    if (!take_name(request, "in", wiring.in, error) ||
        !take_name(request, "out", wiring.out, error))
        return false;
    /* `detach` leaves rules of the user's own in place. */
    if (!*wiring.in && !*wiring.out)
        wiring.state = lookout->wiring.state == WIRING_UNKNOWN ? WIRING_UNKNOWN : WIRING_DETACHED;
    lookout->wiring = wiring;
    lookout->notes_since_wiring = 0;
    return true;
}

void lookout_report(struct lookout *lookout, json_t *status)
{
    const struct wiring *wiring = &lookout->wiring;
    json_object_set_new(status, "attached",
                        wiring->state == WIRING_UNKNOWN
                            ? json_null()
                            : json_boolean(wiring->state == WIRING_ATTACHED));
    json_object_set(status, "history", lookout->history);
    pthread_mutex_lock(&lookout->lock);
    patrol_report(&lookout->patrol, status);
    pthread_mutex_unlock(&lookout->lock);
}
