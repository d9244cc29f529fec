#include "resnode/wan.h"

#include <net/if.h>
#include <string.h>

#include "common/packet/prefix.h"

/* Between turns: on a busy line whose rate is given, and on an idle one. */
#define WATCHING_TURN_NS (40 * NS_PER_MS)
#define IDLE_TURN_NS     (100 * NS_PER_MS)
/* An interface gets another number each time that PPP dials. */
#define LOOKUP_NS NS_PER_S

#define MOST_ANSWERS 16

static bool option_interface(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)spec;
    struct wan *wan = field;
    if (!*text || strlen(text) >= sizeof wan->interface)
        return error_usage(error, "'%.80s' is not the name of an interface", text);
    snprintf(wan->interface, sizeof wan->interface, "%s", text);
    return true;
}

static bool option_probe(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct wan *wan = field;
    struct prober *prober = &wan->prober;
    wan->is_probe_given = true;
    if (strcasecmp(text, "none") == 0)
        wan->is_probe_refused = true;
    else if (strcasecmp(text, "hops") == 0)
        prober->finds_hops = true;
    else if (prober->host_count == MAX_PROBED_HOSTS)
        return error_usage(error, "there can be at most %d addresses", MAX_PROBED_HOSTS);
    else if (!parse_address(text, &prober->hosts[prober->host_count++], error))
        return error_append(error, "; give an IP address, hops or none");
    return wan->is_probe_refused + prober->finds_hops + (prober->host_count > 0) == 1 ||
           error_usage(error, "give addresses, hops or none, but only one of the three");
}

const struct option_spec wan_options[] = {
    {"wan", "IFACE", option_interface, 0, NULL,
     "the interface to the real line: what comes back by it shows an upload's queue in the modem"},
    {"probe", "HOST", option_probe, 0, NULL,
     "whom to ping while the line is busy: an IP address (repeatable), hops for the provider's "
     "next ones (the default), or none"},
    {0},
};

bool wan_init(struct wan *wan, struct follower *follower, const struct settings *settings,
              struct error *error)
{
    wan->follower = follower;
    if (!options_apply(wan_options, settings, wan, error))
        return false;
    wan->prober.finds_hops |= !wan->is_probe_given;
    follower->may_probe = !wan->is_probe_refused;
    follower->probes_fixed_rate = wan->is_probe_given;
    return true;
}

void wan_close(struct wan *wan)
{
    prober_close(&wan->prober);
    sampler_close(&wan->sampler);
}

/* With --wan the sockets are opened for a fixed rate too, which `set` may yet make a learnt one. */
void wan_connect(struct wan *wan)
{
    struct follower *follower = wan->follower;
    bool is_needed = follower_is_learning(follower) || wan->is_probe_given;
    struct error error;
    bool opened = !follower->may_probe || !(is_needed || *wan->interface) ||
                  prober_open(&wan->prober, &error);
    if (*wan->interface && follower->witnesses.is_outbound)
        opened &= sampler_open(&wan->sampler, &error);
    if (!opened && is_needed)
        notice("warning: %s; without CAP_NET_RAW less can be learnt of the line", error.text);
    follower->may_probe = wan->prober.is_open;
    if (wan->prober.is_open || wan->sampler.is_open)
        follower_expect_help(follower);
    else
        wan->turn_ns = NEVER_NS;
}

struct turn {
    struct wan *wan;
    struct probe_answer answers[MOST_ANSWERS];
    size_t answer_count;
    bool is_busy, is_learning, has_probe;
    uint16_t number;
    struct address peer;
};

static void turn_step(void *argument, int64_t now_ns)
{
    struct turn *turn = argument;
    struct follower *follower = turn->wan->follower;
    struct sampler *sampler = &turn->wan->sampler;
    for (size_t i = 0; i < sampler->count; i++)
        follower_overhear(follower, &sampler->packets[i], now_ns);
    for (size_t i = 0; i < turn->answer_count; i++)
        follower_hear_answer(follower, turn->answers[i].number, turn->answers[i].round_trip_ns,
                             turn->answers[i].stamp_ms, now_ns);
    turn->has_probe = follower_take_probe(follower, now_ns, &turn->number);
    turn->peer = follower->peer;
    turn->is_busy = follower_is_busy(follower);
    turn->is_learning = follower_is_learning(follower);
}

static void forget_step(void *follower, int64_t now_ns)
{
    (void)now_ns;
    follower_forget_probed(follower);
}

static void look_up_interface(struct wan *wan, int64_t now_ns)
{
    if (!*wan->interface || now_ns < wan->lookup_ns)
        return;
    wan->lookup_ns = now_ns + LOOKUP_NS;
    unsigned index = if_nametoindex(wan->interface);
    prober_use_interface(&wan->prober, index);
    sampler_use_interface(&wan->sampler, index);
}

int64_t wan_exchange(struct wan *wan, const struct executor *executor, int64_t now_ns)
{
    if (now_ns < wan->turn_ns)
        return wan->turn_ns;
    look_up_interface(wan, now_ns);
    struct turn turn = {wan};
    sampler_read(&wan->sampler);
    while (wan->prober.is_open && turn.answer_count < MOST_ANSWERS &&
           prober_read(&wan->prober, &turn.answers[turn.answer_count], now_ns))
        turn.answer_count++;
    execute(executor, turn_step, &turn);
    if (turn.has_probe && prober_send(&wan->prober, turn.number, &turn.peer, now_ns))
        execute(executor, forget_step, wan->follower);
    int64_t busy_ns = turn.is_learning ? GOVERNOR_TICK_NS : WATCHING_TURN_NS;
    return wan->turn_ns = now_ns + (turn.is_busy ? busy_ns : IDLE_TURN_NS);
}
