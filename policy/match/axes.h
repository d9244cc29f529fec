/*
 * An axis is one number of a packet, on which a match is a set of ranges. Each field is one. A mark
 * under a mask is not a range of marks, so the commonest masks get an axis each, and the matches
 * with any other mask, or with several, are told apart by the mark's four bytes.
 */
#ifndef PPV_POLICY_AXES_H
#define PPV_POLICY_AXES_H

#include "policy/match/match.h"

#define MAX_MASK_AXES 8
#define MAX_AXES      (FIELD_COUNT + MAX_MASK_AXES + 4)

enum axis_kind {
    AXIS_FIELD,
    AXIS_MASK,
    AXIS_BYTE,
};

struct axis {
    enum axis_kind kind;
    enum field field;
    uint32_t mask; /* of the mark */
};

struct axes {
    struct axis items[MAX_AXES];
    size_t count;
};

/* The axes that these matches speak of. */
struct axes axes_choose(const struct match *matches, size_t count);

/* A bit for each axis that the match speaks of. */
unsigned axes_named(const struct axes *axes, const struct match *match);

/* False if the axes let in packets that the match does not. */
bool axes_are_exact(const struct axes *axes, const struct match *match);

/* The match's numbers on an axis that it speaks of, sorted. They are to be freed. */
struct range_set axis_ranges(const struct axis *axis, const struct match *match);

static inline struct wide axis_number(const struct axis *axis, const struct packet_fields *fields)
{
    struct wide number = field_number(axis->field, fields);
    if (axis->field == FIELD_MARK)
        number.low &= axis->mask;
    return number;
}

#endif
