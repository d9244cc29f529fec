#include "resnode/aqm/crowding.h"

#include "common/engine/default_law.h"

/* A longer queue would slow the flows with few connections more than it helps the crowd. */
#define MOST_STRETCH 12
/* Marks cost nothing, so for them it only has to make DCTCP's windows large enough to heed them. */
#define MOST_MARKS_STRETCH 3

/* Of the line's rate, what arrivals may take before a queue stands there. */
#define LINE_PART 0.96
/* A line shows its rate only in bursts, which can be minutes apart. */
#define LINE_MEMORY_S 300
/* Of a drop. The rest is enough to drain the line after a burst; a crowd must pay for more. */
#define FREE_PART 0.33

void crowding_count(struct crowding *crowding, const struct mode_setup *setup, bool is_marked,
                    double link_bytes)
{
    if (is_marked ? crowding_stretch(crowding) < MOST_MARKS_STRETCH : setup->ingress)
        crowding->refused_bytes += link_bytes;
}

/* It stretches as far again while the line is full: there the crowd's queue would hold up all. */
static void review_stretch(struct crowding *crowding, struct crowding_view view)
{
    double stretch = crowding_stretch(crowding);
    double excess = fmin(crowding->refused_bytes / (MOST_HEEDED_PART * view.rate_bytes) - 1, 1);
    bool is_needless = stretch > MOST_STRETCH && crowding->ahead_bytes == 0;
    stretch *= 1 + view.tick_s * (is_needless ? -1 / SHORT_MEMORY_S : excess / LONG_MEMORY_S);
    crowding->extra_targets =
        view.has_lanes ? fmax(fmin(stretch, MOST_STRETCH * MOST_STRETCH) - 1, 0) : 0;
    crowding->refused_bytes *= view.kept;
}

static void review_line(struct crowding *crowding, struct crowding_view view)
{
    crowding->line_bytes =
        fmax(crowding->line_bytes * (1 - view.tick_s / LINE_MEMORY_S), view.arrived_bytes);
    double line_bytes = view.is_learnt ? 0 : LINE_PART * crowding->line_bytes;
    double room_bytes = fmax(line_bytes, view.rate_bytes) * (1 - view.kept);
    double new_bytes = view.arrived_bytes - crowding->counted_bytes;
    crowding->ahead_bytes = fmax(crowding->ahead_bytes * view.kept + new_bytes - room_bytes, 0);
    crowding->counted_bytes = view.arrived_bytes * view.kept;
}

void crowding_review(struct crowding *crowding, struct crowding_view view)
{
    review_stretch(crowding, view);
    review_line(crowding, view);
}

double crowding_charged_part(const struct crowding *crowding)
{
    return crowding->ahead_bytes > 0 ? 1 - FREE_PART / sqrt(crowding_stretch(crowding)) : 0;
}
