#include "resnode/follow/witnesses.h"

#include <math.h>

/* Spans two probes and a lost one. An older word would hide a queue that has only just begun. */
#define FRESH_NS (130 * NS_PER_MS)
/* Longer than the pauses of a busy connection. */
#define SILENT_NS (500 * NS_PER_MS)
/* A clock must count milliseconds, as nearly all do. The others are off by 4 times or more. */
#define CLOCK_TRIAL_NS (100 * NS_PER_MS)
#define CLOCK_MARGIN   2
/* No line holds more. The clock has been set, or has wrapped. */
#define MOST_DELAY_S 10

struct witness *witnesses_find(struct witnesses *witnesses, uint32_t host)
{
    for (size_t i = 0; i < MAX_SERVERS; i++) {
        if (witnesses->hosts[i] == host)
            return &witnesses->servers[i];
    }
    return NULL;
}

static int64_t replaceable_ns(const struct witness *witness)
{
    return witness->connection ? witness->heard_ns + SILENT_NS : 0;
}

static struct witness *longest_silent(struct witnesses *witnesses)
{
    struct witness *chosen = witnesses->servers;
    for (size_t i = 1; i < MAX_SERVERS; i++) {
        if (replaceable_ns(&witnesses->servers[i]) < replaceable_ns(chosen))
            chosen = &witnesses->servers[i];
    }
    witnesses->vacancy_ns = replaceable_ns(chosen);
    return chosen;
}

/* A host has one vote, and each of its connections may have a clock of its own. */
struct witness *witnesses_admit(struct witnesses *witnesses, uint32_t host, uint32_t connection,
                                int64_t now_ns)
{
    struct witness *witness = witnesses_find(witnesses, host);
    if (witness && witness->connection == connection)
        return witness;
    if (!witness && now_ns >= witnesses->vacancy_ns)
        witness = longest_silent(witnesses);
    if (!witness || now_ns < replaceable_ns(witness))
        return NULL;
    *witness = (struct witness){.heard_ns = now_ns, .connection = connection};
    witnesses->hosts[witness - witnesses->servers] = host;
    return witness;
}

/* A newcomer has never seen the line empty, and takes the others' word for the present queue. */
static void hear(const struct witnesses *witnesses, struct witness *witness, double way_s,
                 struct crossing crossing, int64_t now_ns)
{
    double least_s = witness->least_s + DRIFT * ns_to_s(now_ns - witness->heard_ns);
    witness->least_s = witness->is_known ? MIN(least_s, way_s) : way_s - witnesses->delay_s;
    witness->is_known = true;
    witness->heard_ns = now_ns;
    double delay_s = way_s - witness->least_s;
    if (witnesses->is_outbound) /* when it left the line is what tells the line's rate */
        crossing.time_ns += (int64_t)(MIN(delay_s, MOST_DELAY_S) * 1e9);
    if (!witness->has_spoken || delay_s <= witness->latest.delay_s)
        witness->latest = (struct sighting){delay_s, crossing};
    witness->has_spoken = true;
}

void witness_hear_clock(const struct witnesses *witnesses, struct witness *witness,
                        uint32_t stamp_ms, struct crossing crossing, int64_t now_ns)
{
    if (!witness->is_known) {
        witness->first_ns = crossing.time_ns;
        witness->clock_ms = 0;
        witness->stamp = stamp_ms;
    }
    witness->clock_ms += (int32_t)(stamp_ms - witness->stamp);
    witness->stamp = stamp_ms;
    int64_t elapsed_ns = crossing.time_ns - witness->first_ns;
    double theirs_s = (double)witness->clock_ms / 1e3, ours_s = ns_to_s(elapsed_ns);
    hear(witnesses, witness, witnesses->is_outbound ? theirs_s - ours_s : ours_s - theirs_s,
         crossing, now_ns);

    if (!witness->is_trusted && elapsed_ns >= CLOCK_TRIAL_NS)
        witness->is_known = witness->is_trusted =
            theirs_s < ours_s * CLOCK_MARGIN && ours_s < theirs_s * CLOCK_MARGIN;
    if (witness->latest.delay_s > MOST_DELAY_S)
        witness->is_known = witness->is_trusted = witness->has_spoken = false;
}

void witnesses_hear_round_trip(struct witnesses *witnesses, int64_t round_trip_ns,
                               struct crossing crossing, int64_t now_ns)
{
    struct witness *witness = &witnesses->probe_round_trip;
    witness->is_trusted = true;
    hear(witnesses, witness, ns_to_s(round_trip_ns), crossing, now_ns);
    /* Whatever the others say, the queue is no longer than the whole round trip. */
    witness->least_s = fmax(witness->least_s, 0);
    witness->latest.delay_s = fmin(witness->latest.delay_s, ns_to_s(round_trip_ns));
}

static bool testifies(const struct witness *witness, int64_t now_ns)
{
    return witness->is_trusted && now_ns - witness->heard_ns <= FRESH_NS;
}

size_t witnesses_count_servers(const struct witnesses *witnesses, int64_t now_ns)
{
    size_t count = 0;
    for (size_t i = 0; i < MAX_SERVERS; i++)
        count += testifies(&witnesses->servers[i], now_ns);
    return count;
}

/* Of the two, the one that testifies to the shorter queue. `best` may be NULL. */
static const struct witness *lower(const struct witness *best, const struct witness *other,
                                   int64_t now_ns)
{
    bool is_lower = !best || other->latest.delay_s < best->latest.delay_s;
    return testifies(other, now_ns) && is_lower ? other : best;
}

static const struct witness *lowest_server(const struct witnesses *witnesses,
                                           const struct witness *left_out, int64_t now_ns)
{
    const struct witness *best = NULL;
    for (size_t i = 0; i < MAX_SERVERS; i++) {
        if (&witnesses->servers[i] != left_out)
            best = lower(best, &witnesses->servers[i], now_ns);
    }
    return best;
}

/* The lowest server is left out if others remain to check each other: it may be hiding a queue. */
bool witnesses_judge(struct witnesses *witnesses, int64_t now_ns, struct sighting *sighting)
{
    const struct witness *best = lowest_server(witnesses, NULL, now_ns);
    if (witnesses_count_servers(witnesses, now_ns) >= ENOUGH_SERVERS)
        best = lowest_server(witnesses, best, now_ns);
    best = lower(best, &witnesses->probe_clock, now_ns);
    bool is_one_way = best;
    best = lower(best, &witnesses->probe_round_trip, now_ns);

    for (size_t i = 0; i < MAX_SERVERS; i++)
        witnesses->servers[i].has_spoken = false;
    witnesses->probe_clock.has_spoken = witnesses->probe_round_trip.has_spoken = false;
    witnesses->delay_s = best ? best->latest.delay_s : 0;
    if (best)
        *sighting = (struct sighting){best->latest.delay_s, best->latest.crossing, is_one_way};
    return best;
}

static void forgive(struct witness *witness, double delay_s)
{
    witness->least_s += delay_s;
    witness->latest.delay_s = fmax(witness->latest.delay_s - delay_s, 0);
}

void witnesses_forgive(struct witnesses *witnesses)
{
    for (size_t i = 0; i < MAX_SERVERS; i++)
        forgive(&witnesses->servers[i], witnesses->delay_s);
    forgive(&witnesses->probe_clock, witnesses->delay_s);
    forgive(&witnesses->probe_round_trip, witnesses->delay_s);
    witnesses->delay_s = 0;
}
