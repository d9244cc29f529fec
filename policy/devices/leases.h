/* The names and addresses in the files of dnsmasq and odhcpd, and in /etc/ethers. */
#ifndef PPV_LEASES_H
#define PPV_LEASES_H

#include "policy/devices/directory.h"

#define MAX_LEASE_FILE_BYTES 8000000

extern const struct lease_files usual_lease_files;

/*
 * Each line shows its format, and one that has none is skipped. `neighbours` is sorted, and tells
 * whose an IPv6 lease is. The text is cut up.
 */
void leases_parse(struct directory *directory, const struct directory *neighbours, char *text);
bool leases_read(struct directory *directory, const struct directory *neighbours, const char *path,
                 bool is_usual, struct error *error);

#endif
