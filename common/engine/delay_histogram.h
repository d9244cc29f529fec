/* Delays in bins at most 1/64 wide, from a microsecond up; histograms from any run merge. */
#ifndef PPV_DELAY_HISTOGRAM_H
#define PPV_DELAY_HISTOGRAM_H

#include <jansson.h>

#include "common/base/base.h"

#define DELAY_BINS_PER_OCTAVE 64
#define DELAY_BIN_COUNT       (32 * DELAY_BINS_PER_OCTAVE)

/* Starts as all zeros. It grows an octave at a time, as far as the longest delay calls for. */
struct delay_histogram {
    int64_t count, max_ns;
    double sum_ns;
    int64_t *bins;
    size_t bin_count;
};

void delay_histogram_add(struct delay_histogram *histogram, int64_t delay_ns);
void delay_histogram_merge(struct delay_histogram *sum, const struct delay_histogram *more);
/* Empties it, but keeps its memory. */
void delay_histogram_clear(struct delay_histogram *histogram);
void delay_histogram_free(struct delay_histogram *histogram);

/* The middle of the bin that holds this quantile; NAN if the histogram is empty. */
double delay_histogram_quantile_ms(const struct delay_histogram *histogram, double part);
json_t *delay_histogram_report(const struct delay_histogram *histogram);

#endif
