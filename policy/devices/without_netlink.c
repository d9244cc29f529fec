/* For libppv: see lib/lib.mk. */
#include "policy/devices.h"

void kernel_read_networks(struct directory *directory)
{
    (void)directory;
}
