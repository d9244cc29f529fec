/* A plain queue: the packet that finds the buffer full is dropped. */
#include "resnode/aqm/mode.h"

const struct mode fifo_mode = {
    .name = "fifo",
    .summary = "tail drop; ignores values",
    .default_buffer = "40ms",
};
