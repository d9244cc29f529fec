/* glue/clock.h without ns-3: a binary heap of calls. */
#include "testbed/simulator/glue/clock.h"

#include "common/base/base.h"

struct call {
    int64_t time_ns;
    uint64_t order;
    void (*function)(void *);
    void *argument;
};

static struct {
    struct call *heap;
    size_t count, room;
    uint64_t calls;
    int64_t now_ns;
} timetable;

static bool is_before(const struct call *one, const struct call *other)
{
    return one->time_ns != other->time_ns ? one->time_ns < other->time_ns
                                          : one->order < other->order;
}

void clock_start(uint64_t seed)
{
    (void)seed;
}

int64_t clock_now_ns(void)
{
    return timetable.now_ns;
}

void clock_call_at(int64_t time_ns, void (*function)(void *), void *argument)
{
    if (timetable.count == timetable.room) {
        timetable.room = 2 * timetable.room + 64;
        timetable.heap = xreallocarray(timetable.heap, timetable.room, sizeof *timetable.heap);
    }
    struct call *heap = timetable.heap;
    struct call call = {MAX(time_ns, timetable.now_ns), timetable.calls++, function, argument};
    size_t at = timetable.count++;
    for (; at > 0 && is_before(&call, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = call;
}

static struct call take_first(void)
{
    struct call *heap = timetable.heap, first = heap[0], last = heap[--timetable.count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < timetable.count; at = child) {
        child += child + 1 < timetable.count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

void clock_run_until(int64_t time_ns)
{
    while (timetable.count > 0 && timetable.heap[0].time_ns <= time_ns) {
        struct call call = take_first();
        timetable.now_ns = call.time_ns;
        call.function(call.argument);
    }
    timetable.now_ns = time_ns;
}

const char *clock_ns3_version(void)
{
    return "none";
}
