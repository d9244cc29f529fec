#include "marker/metering/ticket_exchange.h"

double ticket_tag_in(const struct marking *marking)
{
    return (double)marking_code_in(marking) / marking->setup->carrier.code_step;
}

double ticket_rate_issued(const struct marking *marking)
{
    const struct ticket_params *params = marking->setup->params;
    return marking->class->tickets_per_s > 0 ? marking->class->tickets_per_s
                                             : params->default_tickets_per_s;
}

double ticket_rate_for_data(const struct marking *marking, const struct tsw *acknowledged)
{
    return acknowledged->per_s > 0 ? acknowledged->per_s : ticket_rate_issued(marking);
}

/* Rounds up or down at random, so that small tags too add up to the ticket rate. */
static unsigned whole_tag(struct marking *marking, double due)
{
    unsigned largest = CODE_MAX / marking->setup->carrier.code_step;
    marking->saturated = due > largest || (due > 0 && due < 1);
    return (unsigned)fmin(due + random_unit(marking->random), largest);
}

/*
 * Policing (II-G) multiplies a tag by OutTktRate / ActualTktRate, here counting this packet too.
 *
 * That alone forgets what was overspent while the estimates lagged: a neighbour that raised its
 * tags 25-fold would keep some 6 s worth of tickets. So a debt counts as spending, spread over one
 * window, until it is paid back. Up to a window's unspent tickets are set against later debts.
 */
static double policed(struct ticket_exchange *exchange, const struct marking *marking, double due,
                      double tickets_per_s)
{
    const struct ticket_params *params = marking->setup->params;
    double window_s = ns_to_s(params->window_ns);
    double earned = tickets_per_s * ns_to_s(marking->age_ns - exchange->spent.last_ns);
    exchange->debt = MAX(exchange->debt - earned, -tickets_per_s * window_s);
    if (due == 0)
        return 0;
    double actual_per_s = tsw_with(exchange->spent, due, marking->age_ns, params->window_ns);
    return due * tickets_per_s / (actual_per_s + MAX(exchange->debt, 0) / window_s);
}

uint16_t ticket_exchange(struct ticket_exchange *exchange, struct marking *marking, double claim,
                         double tickets_per_s)
{
    const struct ticket_params *params = marking->setup->params;
    int64_t now_ns = marking->age_ns;
    double claimed_per_s = tsw_add(&exchange->claimed, claim, now_ns, params->window_ns);
    double due = claim > 0 ? claim * tickets_per_s / claimed_per_s : 0;
    unsigned tag = whole_tag(
        marking, params->no_policing ? due : policed(exchange, marking, due, tickets_per_s));
    tsw_add(&exchange->spent, tag, now_ns, params->window_ns);
    exchange->debt += tag;
    return (uint16_t)(tag * marking->setup->carrier.code_step);
}

bool ticket_receiver_based(const struct algorithm_setup *setup)
{
    return ((const struct ticket_params *)setup->params)->receiver_based;
}
