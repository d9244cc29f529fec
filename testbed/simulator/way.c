#include "testbed/simulator/way.h"

#include "testbed/apps/flow.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"

/* Routes by mark can make a loop. */
#define MAX_HOPS 64

struct step {
    struct place *place, *listener;
    bool is_fork;
    uint32_t mark, mask;
    const struct step *then, *next;
};

static const struct step *step_at(const struct way *way, json_t *steps, json_int_t index)
{
    if (index >= (json_int_t)json_array_size(steps))
        give_up("the script has a way that leads nowhere");
    return index < 0 ? NULL : &way->steps[index];
}

void way_open(struct way *way, json_t *steps, const struct places *places)
{
    way->steps = xcalloc(json_array_size(steps), sizeof *way->steps);
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const char *name = NULL, *listener = NULL;
        json_int_t mark = -1, mask = 0, then = -1, next;
        script_unpack(json_array_get(steps, i), "{s?s, s?s, s?I, s?I, s?I, s:I}", "place", &name,
                      "overheard", &listener, "mark", &mark, "mask", &mask, "then", &then, "next",
                      &next);
        way->steps[i] = (struct step){.place = name ? places_find(places, name) : NULL,
                                      .listener = listener ? places_find(places, listener) : NULL,
                                      .is_fork = mark >= 0,
                                      .mark = (uint32_t)mark,
                                      .mask = (uint32_t)mask,
                                      .then = step_at(way, steps, then),
                                      .next = step_at(way, steps, next)};
    }
}

static void add(struct count *count, const struct transit *transit)
{
    count->packets += !transit->goes_round;
    count->bytes += transit->goes_round ? 0 : transit->packet.length;
}

static void arrive(void *argument)
{
    struct transit *transit = argument;
    add(&transit->way->received, transit);
    transit->way->arrive(transit->way, transit);
    transit_destroy(transit);
}

void way_send(struct way *way, struct transit *transit)
{
    add(&way->sent, transit);
    transit->way = way;
    transit->step = transit->goes_round ? NULL : way->steps;
    way_go_on(transit);
}

void way_go_on(struct transit *transit)
{
    for (const struct step *step; (step = transit->step);) {
        transit->step = step->next;
        if (step->place) {
            step->place->enter(step->place, transit);
            return;
        }
        if (step->listener) {
            step->listener->overhear(step->listener, transit);
        } else if (step->is_fork) {
            if (((transit->packet.mark ^ step->mark) & step->mask) == 0)
                transit->step = step->then;
        } else if (++transit->hops > MAX_HOPS) {
            transit_destroy(transit); /* it counts as sent, and never as received */
            return;
        } else {
            transit->packet.mark = 0;
        }
    }
    if (transit->way->delay_ns > 0)
        clock_call_at(clock_now_ns() + transit->way->delay_ns, arrive, transit);
    else
        arrive(transit);
}
