#include "resnode/modes/all.h"

/* Each is defined in its file in this folder, as NAME_mode. */
#define EACH_MODE(ROW)                                                                             \
    ROW(steady)                                                                                    \
    ROW(fifo)                                                                                      \
    ROW(drop_smallest)                                                                             \
    ROW(highest_first)                                                                             \
    ROW(pvpie)                                                                                     \
    ROW(delay_aware)                                                                               \
    ROW(wred)                                                                                      \
    ROW(tred)                                                                                      \
    ROW(csfq)                                                                                      \
    ROW(rio)                                                                                       \
    ROW(pie)                                                                                       \
    ROW(pi2)                                                                                       \
    ROW(dualpi2)                                                                                   \
    ROW(red)                                                                                       \
    ROW(codel)

#define DECLARE(name) extern const struct mode name##_mode;
#define LIST(name)    &name##_mode,

EACH_MODE(DECLARE)
const struct mode *const modes[] = {EACH_MODE(LIST) NULL};

static struct alternative mode_at(size_t index)
{
    return (struct alternative){modes[index]->name, modes[index]->options};
}

const struct choice mode_choice = {"mode", COUNT_OF(modes) - 1, mode_at};

const struct mode *mode_find(const char *name, struct error *error)
{
    size_t index = 0;
    return choice_find(&mode_choice, name, &index, error) ? modes[index] : NULL;
}
