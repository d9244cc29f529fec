/* How an interface is to be shaped: what `ppvctl shape` has been told, now and before. */
#ifndef PPV_SHAPE_PLAN_H
#define PPV_SHAPE_PLAN_H

#include "common/text/options.h"
#include "ctl/cli/command_line.h"
#include "ctl/cli/text_buffer.h"

enum plan_key {
    PLAN_UP, /* the first two are also the directions */
    PLAN_DOWN,
    PLAN_POLICY,
    PLAN_LINK,
    PLAN_OVERHEAD,
    PLAN_OPTIONS,
    PLAN_USER,
    PLAN_FAMILY,
    PLAN_BACKEND,
    PLAN_FORWARDED_ONLY,
    PLAN_EXEMPT, /* with commas between the networks */
    PLAN_TUNNELS,
    PLAN_SIDE,
    PLAN_KEYS,
};

#define DIRECTIONS 2

struct plan {
    const char *of[PLAN_KEYS]; /* as the user wrote them; NULL where there is none */
};

static inline bool plan_shapes(const struct plan *plan)
{
    return plan->of[PLAN_UP] || plan->of[PLAN_DOWN];
}

struct shape_options {
    struct plan given;
    struct short_text exempt, words; /* to which it may point */
    bool permanent, early;
};

/* Those of a shaper's options that name a file or a socket. The last has no name. */
extern const struct path_option {
    const char *name;
    bool written;
} path_options[];

/* Begins with a row for each key. */
extern const struct option_spec shape_options[];

/* `old`, with what is given in place of its own. "none" and "off" take a setting away. */
struct plan plan_merge(const struct plan *old, const struct plan *given);
bool plan_is_inner(const struct plan *plan);
bool plans_differ(const struct plan *a, const struct plan *b, enum plan_key key);
/* Adds the setting, if there is one, as the option of its name. */
void plan_add_option(const struct plan *plan, enum plan_key key, struct command_line *command);

/* An interface without a record has an empty plan. Its texts belong to `*record`, or to none. */
bool plan_load(const char *interface, struct plan *plan, json_t **record, struct error *error);
bool plan_save(const char *interface, const struct plan *plan, struct error *error);

#endif
