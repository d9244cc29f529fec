/* Stands in for the rest of this folder. */
#include "common/replay/replay.h"

static bool refuse(struct error *error)
{
    return error_left_out(error, "replay a capture", "replay");
}

bool option_replay_file(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec, (void)text, (void)field;
    return refuse(error);
}

bool drive_replay(struct daemon *daemon, struct error *error)
{
    (void)daemon;
    return refuse(error);
}
