#include "marker/algorithms/all.h"

/* Each is defined in its file in this folder, as NAME_algorithm. */
#define EACH_ALGORITHM(ROW)                                                                        \
    ROW(credit)                                                                                    \
    ROW(buckets)                                                                                   \
    ROW(random)                                                                                    \
    ROW(tickets)                                                                                   \
    ROW(relabel)                                                                                   \
    ROW(ack_tickets)                                                                               \
    ROW(csfq)                                                                                      \
    ROW(in_out)

#define DECLARE(name) extern const struct algorithm name##_algorithm;
#define LIST(name)    &name##_algorithm,

EACH_ALGORITHM(DECLARE)
const struct algorithm *const algorithms[] = {EACH_ALGORITHM(LIST) NULL};

static struct alternative algorithm_at(size_t index)
{
    return (struct alternative){algorithms[index]->name, algorithms[index]->options};
}

const struct choice algorithm_choice = {"algorithm", COUNT_OF(algorithms) - 1, algorithm_at};

const struct algorithm *algorithm_find(const char *name, struct error *error)
{
    size_t index = 0;
    return choice_find(&algorithm_choice, name, &index, error) ? algorithms[index] : NULL;
}
