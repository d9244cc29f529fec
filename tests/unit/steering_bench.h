/* The marker's steering without packets: the test says what the nodes report and the flows send. */
#ifndef PPV_TESTS_STEERING_BENCH_H
#define PPV_TESTS_STEERING_BENCH_H

#include "marker/steering/admission.h"
#include "tests/unit/expect.h"

#define STEERING_MAX_FLOWS 4200

struct steering {
    struct steering_config config;
    struct bottlenecks bottlenecks;
    struct paths paths;
    struct admission admission;
    struct flow_table *table;
    struct classes *classes;
    int64_t now_ns;
    size_t flow_count;
    struct flow *flows[STEERING_MAX_FLOWS];
    double rates_bps[STEERING_MAX_FLOWS];
};

/* A node's feedback. */
struct news {
    double ctv, rate_bps;
    struct {
        double value, rate_bps;
    } load[2];
    bool without_load;
    double smoothing_ms; /* 0 stands for 1000 */
};

/* `classes` is the inside of a policy's map of them. The clock starts at 100 s. */
struct steering *steering_open(const char *classes, const char *words);
void steering_close(struct steering *bench);

const struct policy_class *steering_class(const struct steering *bench, const char *name);
/* It sends at this rate from now on. */
struct flow *steering_add_flow(struct steering *bench, const char *class, double rate_bps);
void steering_wait(struct steering *bench, double ms);

/* Takes note of the news, and does not act on it. */
void steering_tell(struct steering *bench, unsigned node, struct news news);
/* What the marker takes the node's load to be, from this value up. */
double steering_load_bps(const struct steering *bench, unsigned node, double value);

#endif
