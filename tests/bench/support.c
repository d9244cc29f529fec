#include "tests/bench/support.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "common/base/clock.h"

long must(long result, const char *what)
{
    if (result >= 0)
        return result;
    notice("%s: %s", what, strerror(errno));
    exit(EXIT_FAILURE);
}

void set_socket_option(int fd, int level, int name, int value)
{
    must(setsockopt(fd, level, name, &value, sizeof value), "cannot set a socket option");
}

void sleep_until(int64_t monotonic_ns)
{
    struct timespec until = ns_to_timespec(monotonic_ns);
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

struct settings read_options(int argc, char **argv, const struct option_spec *const *tables,
                             void *config)
{
    struct settings settings = {0};
    struct error error;
    if (!options_collect(argc, argv, tables, &settings, NULL, &error) ||
        !options_apply(tables[0], &settings, config, &error))
        exit(error_report(&error));
    if (settings_get(&settings, "help") || settings_get(&settings, "version")) {
        puts("A part of scripts/bench, of ppv " PPV_VERSION ".");
        options_print(tables[0], stdout);
        exit(EXIT_SUCCESS);
    }
    return settings;
}

int print_result(json_t *result)
{
    bool printed = json_dumpf(result, stdout, JSON_COMPACT) == 0 && puts("") >= 0;
    json_decref(result);
    return printed ? EXIT_SUCCESS : EXIT_FAILURE;
}
