#include "testbed/apps/periods.h"

static void enter_next(struct periods *periods)
{
    json_t *period = json_array_get(periods->list, periods->next++);
    json_int_t start_ns = NEVER_NS, stop_ns = NEVER_NS, gap_ns = 0;
    if (period)
        script_unpack(period, "[IIIi]", &start_ns, &stop_ns, &gap_ns, &periods->packets);
    periods->tick_ns = start_ns;
    periods->stop_ns = stop_ns;
    periods->gap_ns = gap_ns;
}

void periods_open(struct periods *periods, json_t *script)
{
    script_unpack(script, "{s:o}", "periods", &periods->list);
    enter_next(periods);
}

void periods_advance(struct periods *periods)
{
    if (periods->gap_ns > 0 && periods->gap_ns < periods->stop_ns - periods->tick_ns)
        periods->tick_ns += periods->gap_ns;
    else
        enter_next(periods);
}
