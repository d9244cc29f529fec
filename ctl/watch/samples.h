/* The lines of Prometheus's text format. */
#ifndef PPV_SAMPLES_H
#define PPV_SAMPLES_H

#include <stdio.h>

/* Prometheus counts in seconds and bytes. */
#define FROM_MS   1e-3
#define FROM_BITS 0.125

/* Without a `type`, a name that ends in _total is a counter and any other a gauge. */
void write_heading(const char *name, const char *help, const char *type, FILE *output);
/* `labels` has further names and values in turn, up to a NULL. It may be NULL itself. */
void write_labels(const char *daemon, const char *const *labels, FILE *output);
void write_label(const char *name, const char *value, FILE *output);

#endif
