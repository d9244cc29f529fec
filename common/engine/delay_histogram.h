/* Delays in bins at most 1/64 wide, from a microsecond up; histograms from any run merge. */
#ifndef PPV_DELAY_HISTOGRAM_H
#define PPV_DELAY_HISTOGRAM_H

#include <jansson.h>

#include "common/base/base.h"

#define DELAY_BINS_PER_OCTAVE 64
#define DELAY_BIN_COUNT       (32 * DELAY_BINS_PER_OCTAVE)

/* Starts as all zeros. */
struct delay_histogram {
    int64_t count, max_ns;
    double sum_ns;
    int64_t bins[DELAY_BIN_COUNT];
};

void delay_histogram_add(struct delay_histogram *histogram, int64_t delay_ns);
/* The middle of the bin that holds this quantile; NAN if the histogram is empty. */
double delay_histogram_quantile_ms(const struct delay_histogram *histogram, double part);
json_t *delay_histogram_report(const struct delay_histogram *histogram);

#endif
