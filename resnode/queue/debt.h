/*
 * With --ingress a link is behind the line, so a packet that it drops has used the line all the
 * same. The link owes those bytes. Idle time pays for them, and else the packets that follow, each
 * of which takes up to half as long again. So a flood cannot bring the link to a halt: while
 * packets wait, it sends at two thirds of its rate or more.
 */
#ifndef PPV_DEBT_H
#define PPV_DEBT_H

#include "resnode/queue/transmitter.h"

/* Starts as all zeros. */
struct debt {
    double owed_bytes;
    double charged_bytes; /* lately, whether paid or not */
    int64_t charged_ns;   /* both as of then */
};

void debt_charge(struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                 double bytes);
/* The part of the debt that would be paid along with `bytes`. */
double debt_share(const struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                  double bytes);
/* Pays that part, and returns it. The transmitter must then send both. */
double debt_repay(struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                  double bytes);
/* After a change of the rate by this factor. On a slower link, the debt stands for no more time. */
void debt_follow_rate(struct debt *debt, double factor);

/* What is left of a rate for packets, less the rate at which the link has lately been charged. */
double debt_net_bytes_per_s(const struct debt *debt, int64_t now_ns, double gross_bytes_per_s);

#endif
