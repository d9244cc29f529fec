/*
 * A policy in use, with what the marker keeps for each of its classes.
 *
 * A flow names its class by a serial number, which stays with the class's name from one policy to
 * the next. So a reload need not visit the flows: the serial of a class that is gone finds nothing.
 */
#ifndef PPV_CLASSES_H
#define PPV_CLASSES_H

#include "marker/classes/division.h"
#include "marker/flows/flow_table.h"

struct class_counts {
    int64_t packets, bytes; /* offered */
    struct outcome outcome;
};

struct class_state {
    uint32_t serial;
    uint32_t former_index;    /* in the policy before; NO_INDEX if the class is new */
    void *prepared;           /* the marking algorithm's; NULL in a group */
    struct flow *shared_flow; /* stands for the flows that found the table full */
    struct class_books {
        int64_t flows;
        struct class_counts fresh; /* since the last report */
        /* As of that report. Packets touch neither. */
        int64_t flows_reported;
        struct class_counts counts[2]; /* by report_scope */
    } books;
};

struct classes {
    struct policy *policy;
    struct class_state *states; /* like the policy's classes; a variant has only `prepared` */
    const struct algorithm *algorithm;
    const struct algorithm_setup *setup;
    struct division *division; /* NULL without groups */
    struct index_table *by_serial;
    uint32_t last_serial;
    struct memo *flow_names; /* for the log; untouched without one */
};

/*
 * Takes over `policy`. `former` is what it is to replace, or NULL; packets may be using that
 * meanwhile. Shared flows get `state_bytes` of state.
 */
struct classes *classes_create(struct policy *policy, const struct classes *former,
                               size_t state_bytes);
void classes_destroy(struct classes *classes);

/* Before their first packet. `setup` must outlive them. */
void classes_prepare(struct classes *classes, const struct algorithm *algorithm,
                     const struct algorithm_setup *setup);
/* Brings a guarantee that is a part of the line up to date. */
void classes_follow_line(struct classes *classes, size_t index, double line_bps);

/* Moves the counts and shared flows of the classes that keep their names. Quick. */
void classes_take_over(struct classes *classes, struct classes *former);

/* NO_INDEX if a reload removed the flow's class, and it has sent nothing since. */
uint32_t classes_index_of(const struct classes *classes, const struct flow *flow);
/* Takes the flow out of its class, and puts it in this one unless that is NO_INDEX. */
void classes_move_flow(struct classes *classes, struct flow *flow, uint32_t index);

/* Between two packets, and quick: takes in the fresh counts. */
void classes_close_books(struct classes *classes);
/* Then, while packets flow: adds a member to `members` for each class. */
void classes_report(struct classes *classes, const struct report *report, bool with_outcomes,
                    json_t *members);

#endif
