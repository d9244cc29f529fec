/* What the kernel knows of the networks around it. Needs no privilege. */
#ifndef PPV_DEVICES_KERNEL_H
#define PPV_DEVICES_KERNEL_H

#include "policy/devices/directory.h"

/* Fills an empty directory with the interfaces, neighbours and routes, and sorts it. */
void kernel_read_networks(struct directory *directory);

#endif
