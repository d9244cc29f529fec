#include "common/replay/progress.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"

#define SILENT_NS          (2 * NS_PER_S)
#define TERMINAL_PERIOD_NS (250 * NS_PER_MS)
#define LOG_PERIOD_NS      (10 * NS_PER_S)
#define ERASE_LINE         "\r\033[K"

void progress_start(struct progress *progress)
{
    *progress = (struct progress){.next_ns = clock_ns(CLOCK_MONOTONIC) + SILENT_NS,
                                  .on_terminal = isatty(STDERR_FILENO)};
}

void progress_update(struct progress *progress, const struct capture *capture, int64_t packets)
{
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    if (now_ns < progress->next_ns)
        return;
    progress->next_ns = now_ns + (progress->on_terminal ? TERMINAL_PERIOD_NS : LOG_PERIOD_NS);
    progress->shown = true;

    char part[16] = "";
    double fraction = capture_progress(capture);
    if (fraction >= 0)
        snprintf(part, sizeof part, ", %.0f%%", 100 * MIN(fraction, 1));
    fprintf(stderr,
            progress->on_terminal ? ERASE_LINE "%s: %lld packets%s" : "%s: %lld packets%s\n",
            program_invocation_short_name, (long long)packets, part);
}

void progress_end(const struct progress *progress)
{
    if (progress->shown && progress->on_terminal)
        fputs(ERASE_LINE, stderr);
}
