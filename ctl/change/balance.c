/* ppvctl balance: shares one budget among running nodes, by the law in balance_law.h. */
#include <math.h>
#include <signal.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/feedback/balancing.h"
#include "common/text/record.h"
#include "common/text/units.h"
#include "ctl/cli/subcommand.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"

struct balancer {
    struct balance law;
    const struct daemon_contact *daemons[MAX_BALANCED_NODES];
    bool missed[MAX_BALANCED_NODES]; /* and the user has been told */
};

static bool measure(const struct daemon_contact *daemon, struct balanced_node *node,
                    struct error *error)
{
    json_t *request = json_pack("{ss}", "command", "feedback");
    json_t *reply = client_ask(daemon->socket_path, request, CLIENT_TIMEOUT_NS, error);
    bool answered = balance_hear(node, reply, error);
    json_decref(reply);
    return answered;
}

static void measure_all(struct balancer *balancer)
{
    for (size_t i = 0; i < balancer->law.count; i++) {
        struct error error;
        const struct daemon_contact *daemon = balancer->daemons[i];
        bool answered = measure(daemon, &balancer->law.nodes[i], &error);
        if (!answered && !balancer->missed[i])
            notice("warning: %s; keeping %s for %s", error.text,
                   format_rate(balancer->law.nodes[i].rate_bps).text, daemon->name);
        balancer->missed[i] = !answered;
    }
}

/* A request that went unanswered may have been carried out, so then the higher rate counts. */
static bool set_rate(const struct daemon_contact *daemon, struct balanced_node *node)
{
    struct error error;
    bool done = reply_came(
        client_ask(daemon->socket_path, balance_request(node), CLIENT_TIMEOUT_NS, &error));
    if (!done)
        notice("warning: %s", error.text);
    node->rate_bps = done ? node->next_bps : MAX(node->rate_bps, node->next_bps);
    return done;
}

/* Nothing is given before it has been taken, so the sum is within the budget at every moment. */
static bool apply(struct balancer *balancer)
{
    struct balance *law = &balancer->law;
    bool changed = false;
    double sum_bps = 0;
    for (size_t i = 0; i < law->count; i++) {
        if (law->nodes[i].next_bps < law->nodes[i].rate_bps)
            changed |= set_rate(balancer->daemons[i], &law->nodes[i]);
        sum_bps += law->nodes[i].rate_bps;
    }
    for (size_t i = 0; i < law->count; i++) {
        double rise_bps = law->nodes[i].next_bps - law->nodes[i].rate_bps;
        if (rise_bps > 0 && sum_bps + rise_bps <= law->budget_bps) {
            sum_bps += rise_bps;
            changed |= set_rate(balancer->daemons[i], &law->nodes[i]);
        }
    }
    return changed;
}

static void print_json(const struct balancer *balancer, int64_t time_ns)
{
    json_t *nodes = json_array();
    for (size_t i = 0; i < balancer->law.count; i++) {
        const struct balanced_node *node = &balancer->law.nodes[i];
        json_t *member = json_object();
        record_text(member, "name", balancer->daemons[i]->name);
        record_number(member, "ctv", node->answered ? node->ctv : NAN);
        record_number(member, "rate_bps", node->rate_bps);
        json_array_append_new(nodes, member);
    }
    json_t *record =
        json_pack("{si sf so}", "version", 1, "time_s", ns_to_s(time_ns), "nodes", nodes);
    char *text = record_format(record);
    puts(text);
    free(text);
    json_decref(record);
}

static void print_change(const struct balancer *balancer, int64_t time_ns)
{
    printf("%.1f s", ns_to_s(time_ns));
    for (size_t i = 0; i < balancer->law.count; i++) {
        const struct balanced_node *node = &balancer->law.nodes[i];
        printf("%s %s ", i > 0 ? ";" : ":", balancer->daemons[i]->name);
        if (node->answered)
            printf("has threshold %.0f, gets %s", node->ctv, format_rate(node->rate_bps).text);
        else
            printf("is silent, keeps %s", format_rate(node->rate_bps).text);
    }
    putchar('\n');
}

/* Signals wait for the end of a round, so that none leaves capacity taken and not given. */
static void run_rounds(struct balancer *balancer, const struct balance_options *options)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    sigprocmask(SIG_BLOCK, &stops, NULL);
    struct timespec interval = ns_to_timespec(options->interval_ns);
    int64_t start_ns = clock_ns(CLOCK_MONOTONIC);
    for (uint64_t rounds = 1;; rounds++) {
        balance_round(&balancer->law);
        bool changed = apply(balancer);
        if (options->json || changed)
            (options->json ? print_json : print_change)(balancer,
                                                        clock_ns(CLOCK_MONOTONIC) - start_ns);
        if (fflush(stdout) != 0 || rounds == options->count ||
            sigtimedwait(&stops, NULL, &interval) > 0)
            return;
        measure_all(balancer);
    }
}

/* An instance's name stands for its marker too, which is passed over. */
static bool choose_nodes(struct balancer *balancer, struct daemon_list *daemons,
                         struct error *error)
{
    struct balance *law = &balancer->law;
    daemons_ask_status(daemons);
    if (!daemons_all_answered(daemons, error))
        return false;
    for (size_t i = 0; i < daemons->count; i++) {
        const struct daemon_contact *daemon = &daemons->items[i];
        if (!daemon_has_node(daemon))
            continue;
        if (law->count == MAX_BALANCED_NODES)
            return error_usage(error, "at most %d nodes can share a budget", MAX_BALANCED_NODES);
        balancer->daemons[law->count] = daemon;
        if (!measure(daemon, &law->nodes[law->count++], error))
            return false;
    }
    return law->count >= 2 || error_usage(error, "name at least two resource nodes");
}

static bool run_balance(void *given, struct operands operands, struct error *error)
{
    const struct balance_options *options = given;
    if (options->budget_bps == 0 || operands.count == 0)
        return error_usage(error, "give a budget and the nodes that share it: "
                                  "ppvctl balance --budget 100mbit cell-a cell-b");
    struct balancer balancer = {0};
    struct daemon_list daemons = {0};
    bool ok = daemons_require(operands.words, operands.count, &daemons, error) &&
              choose_nodes(&balancer, &daemons, error) &&
              balance_configure(&balancer.law, options, error);
    if (ok)
        run_rounds(&balancer, options);
    daemons_free(&daemons);
    return ok;
}

const struct subcommand command_balance = {
    .usage =
        "Usage: ppvctl balance --budget RATE DAEMON DAEMON... [OPTION]...\n"
        "Move capacity between resource nodes until their thresholds are equal, and keep them so.\n"
        "The sum of their rates stays within the budget. They keep their last rates when this\n"
        "ends.\n\n" DAEMON_HELP,
    .options = balance_option_table,
    .values_bytes = sizeof(struct balance_options),
    .examples = "  ppvctl balance --budget 100mbit cell-a cell-b\n"
                "  ppvctl balance --budget 1gbit --min-rate 50mbit --json a.sock b.sock c.sock\n",
    .run = run_balance,
};
