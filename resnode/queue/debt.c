#include "resnode/queue/debt.h"

#include <math.h>

/* Of a packet's own bytes. */
#define MOST_REPAID_PART 0.5
/* A longer debt is forgiven: the line's own queue, which it stands for, is no longer either. */
#define MOST_OWED_S 0.25
/* Charges fade over this time. A shorter one would take a burst's losses for a slower link. */
#define CHARGE_MEMORY_S 2.0

static double owed_at(const struct debt *debt, const struct transmitter *transmitter,
                      int64_t now_ns)
{
    int64_t idle_ns = now_ns - MAX(transmitter->free_ns, debt->charged_ns);
    if (debt->owed_bytes == 0 || idle_ns <= 0)
        return debt->owed_bytes;
    double paid_bytes = transmitter_rate_bps(transmitter, now_ns) / 8 * ns_to_s(idle_ns);
    return MAX(debt->owed_bytes - paid_bytes, 0);
}

static double charged_at(const struct debt *debt, int64_t now_ns)
{
    return debt->charged_bytes * exp(-ns_to_s(MAX(now_ns - debt->charged_ns, 0)) / CHARGE_MEMORY_S);
}

void debt_charge(struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                 double bytes)
{
    double most_bytes = fmax(transmitter_rate_bps(transmitter, now_ns) / 8 * MOST_OWED_S, bytes);
    *debt = (struct debt){fmin(owed_at(debt, transmitter, now_ns) + bytes, most_bytes),
                          charged_at(debt, now_ns) + bytes, now_ns};
}

double debt_share(const struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                  double bytes)
{
    double owed_bytes = owed_at(debt, transmitter, now_ns);
    return MIN(owed_bytes, MOST_REPAID_PART * bytes);
}

double debt_repay(struct debt *debt, const struct transmitter *transmitter, int64_t now_ns,
                  double bytes)
{
    double repaid_bytes = debt_share(debt, transmitter, now_ns, bytes);
    debt->owed_bytes = owed_at(debt, transmitter, now_ns) - repaid_bytes;
    return repaid_bytes;
}

void debt_follow_rate(struct debt *debt, double factor)
{
    debt->owed_bytes *= fmin(factor, 1);
    debt->charged_bytes *= fmin(factor, 1);
}

double debt_net_bytes_per_s(const struct debt *debt, int64_t now_ns, double gross_bytes_per_s)
{
    return fmax(gross_bytes_per_s - charged_at(debt, now_ns) / CHARGE_MEMORY_S,
                gross_bytes_per_s / (1 + MOST_REPAID_PART));
}
