/* What the benchmark's programs share. They are short-lived, so any failure ends them. */
#ifndef PPV_BENCH_SUPPORT_H
#define PPV_BENCH_SUPPORT_H

#include "common/text/options.h"

/* The daemons' default, which the programs they are compared with get too. */
#define QUEUE_SOCKET_BYTES 8000000
#define QUEUE_PACKETS      4000000

/* Returns the result of a system call, unless it is negative. */
long must(long result, const char *what);
void set_socket_option(int fd, int level, int name, int value);
void sleep_until(int64_t monotonic_ns);

/* Collects the options of all `tables`, and applies the first table to `config`. */
struct settings read_options(int argc, char **argv, const struct option_spec *const *tables,
                             void *config);
/* Prints the result as one line, and returns the exit status. */
int print_result(json_t *result);

#endif
