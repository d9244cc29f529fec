/*
 * A mode, call by call, beside a backlog whose size the test sets. On the link of 8 Mbit/s, 1000
 * bytes are 1 ms.
 */
#ifndef PPV_TESTS_MODE_BENCH_H
#define PPV_TESTS_MODE_BENCH_H

#include "resnode/config.h"
#include "tests/unit/expect.h"

struct bench {
    struct node_config *config;
    const struct mode *mode;
    void *self;
    struct capacity *capacity;
    struct transmitter transmitter;
    struct debt debt;
    struct pool pool;
    struct random random;
    struct mode_context context;
    struct backlog backlog;
};

/* Options are written as "mode=pie target=10ms". */
struct bench *bench_open(const char *words);
void bench_close(struct bench *bench);
/* Other parameters for the same mode, whose state goes on. */
void bench_set(struct bench *bench, const char *words);
/* Checks that the options are refused with an error that has this text, or taken if it is NULL. */
void expect_refusal(const char *words, const char *text);

/* The pool's spare blocks of up to 16 KiB. From the first call on, it has some of every size. */
int bench_spare_blocks(struct bench *bench);

/* A backlog of packets of 1000 bytes. */
void bench_fill(struct bench *bench, double queue_ms);
double bench_probability(const struct bench *bench);
/* One update at this queue; returns the probability after it. */
double bench_update(struct bench *bench, double queue_ms);

enum action bench_offer(struct bench *bench, struct entry entry);
/* The chance that this would be refused if it came next, to within 0.015. Changes no state. */
double bench_chance(struct bench *bench, struct entry entry);
/* These are of packets of 1000 bytes. */
enum action bench_arrive(struct bench *bench, unsigned code);
double bench_part_refused(struct bench *bench, unsigned code);
enum action bench_depart(struct bench *bench, double sojourn_ms);
void bench_drain(struct bench *bench, int packets, double each_ms);

#endif
