#include "common/engine/delay_histogram.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/record.h"

/* Up to two octaves' worth of microseconds, each has a bin; then bins double in width. */
static size_t bin_of(int64_t delay_ns)
{
    uint64_t us = (uint64_t)(delay_ns / NS_PER_US);
    if (us < DELAY_BINS_PER_OCTAVE)
        return us;
    unsigned shift = (unsigned)(__builtin_clzll(DELAY_BINS_PER_OCTAVE) - __builtin_clzll(us));
    return MIN(shift * DELAY_BINS_PER_OCTAVE + (us >> shift), DELAY_BIN_COUNT - 1);
}

static double lower_edge_ms(size_t bin)
{
    size_t shift = bin < DELAY_BINS_PER_OCTAVE ? 0 : bin / DELAY_BINS_PER_OCTAVE - 1;
    return (double)((uint64_t)(bin - shift * DELAY_BINS_PER_OCTAVE) << shift) / 1000;
}

static int64_t *bin_at(struct delay_histogram *histogram, size_t bin)
{
    size_t had = histogram->bin_count;
    if (bin >= had) {
        histogram->bin_count = (bin / DELAY_BINS_PER_OCTAVE + 1) * DELAY_BINS_PER_OCTAVE;
        histogram->bins = xreallocarray(histogram->bins, histogram->bin_count, sizeof(int64_t));
        memset(histogram->bins + had, 0, (histogram->bin_count - had) * sizeof(int64_t));
    }
    return &histogram->bins[bin];
}

static size_t bins_used(const struct delay_histogram *histogram)
{
    return histogram->count > 0 ? bin_of(histogram->max_ns) + 1 : 0;
}

void delay_histogram_add(struct delay_histogram *histogram, int64_t delay_ns)
{
    histogram->count++;
    histogram->sum_ns += (double)delay_ns;
    histogram->max_ns = MAX(histogram->max_ns, delay_ns);
    ++*bin_at(histogram, bin_of(delay_ns));
}

void delay_histogram_merge(struct delay_histogram *sum, const struct delay_histogram *more)
{
    sum->count += more->count;
    sum->sum_ns += more->sum_ns;
    sum->max_ns = MAX(sum->max_ns, more->max_ns);
    for (size_t bin = bins_used(more); bin-- > 0;)
        *bin_at(sum, bin) += more->bins[bin];
}

void delay_histogram_clear(struct delay_histogram *histogram)
{
    if (histogram->count > 0)
        memset(histogram->bins, 0, bins_used(histogram) * sizeof(int64_t));
    *histogram = (struct delay_histogram){.bins = histogram->bins, histogram->bin_count};
}

void delay_histogram_free(struct delay_histogram *histogram)
{
    free(histogram->bins);
}

double delay_histogram_quantile_ms(const struct delay_histogram *histogram, double part)
{
    double wanted = fmax(part * (double)histogram->count, 1);
    int64_t seen = 0;
    for (size_t bin = 0; bin < bins_used(histogram); bin++) {
        seen += histogram->bins[bin];
        if ((double)seen >= wanted)
            return fmin((lower_edge_ms(bin) + lower_edge_ms(bin + 1)) / 2,
                        ns_to_ms(histogram->max_ns));
    }
    return NAN;
}

json_t *delay_histogram_report(const struct delay_histogram *histogram)
{
    bool empty = histogram->count == 0;
    json_t *report = json_object();
    record_count(report, "count", histogram->count);
    record_number(report, "mean",
                  empty ? NAN : ns_to_ms(llround(histogram->sum_ns / (double)histogram->count)));
    record_number(report, "p50", delay_histogram_quantile_ms(histogram, 0.5));
    record_number(report, "p99", delay_histogram_quantile_ms(histogram, 0.99));
    record_number(report, "max", empty ? NAN : ns_to_ms(histogram->max_ns));

    json_t *bins = json_array();
    for (size_t bin = 0; bin < bins_used(histogram); bin++) {
        if (histogram->bins[bin] > 0)
            json_array_append_new(bins, json_pack("[f, I]", lower_edge_ms(bin + 1),
                                                  (json_int_t)histogram->bins[bin]));
    }
    json_object_set_new(report, "histogram", bins);
    return report;
}
