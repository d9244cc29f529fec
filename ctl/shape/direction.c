#include "ctl/shape/direction.h"

#include <math.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/text/rate_range.h"
#include "common/text/units.h"
#include "ctl/cli/names.h"
#include "ctl/cli/process.h"
#include "ctl/cli/users.h"
#include "ctl/client/client.h"
#include "ctl/firewall/firewall.h"
#include "ctl/shape/runner.h"

/* Far from the small numbers that people and other programs choose. */
#define FIRST_QUEUE 7700
/* What one thread carries with room to spare, even if the packets come one by one. */
#define RATE_PER_QUEUE_BPS 1e9

#define LEAST_MTU 576
#define MOST_MTU  65535

struct direction direction_of(const char *interface, enum plan_key key)
{
    struct direction direction = {interface, key};
    direction.instance =
        formatted("%s%s", stem_of(interface).text, key == PLAN_UP ? UP_SUFFIX : DOWN_SUFFIX);
    return direction;
}

/* 0 if the direction is not shaped. */
static struct rate_range rates(const struct direction *direction, const struct plan *plan)
{
    struct rate_range range = {0};
    parse_rate_range(text_or(plan->of[direction->key], ""), &range, &(struct error){0});
    return range;
}

static bool takes_aggregates(const struct direction *direction, const struct plan *plan)
{
    return rates(direction, plan).most_bps >= WHOLE_AGGREGATES_BPS;
}

/* Lines whose rate nobody knows are not that fast. */
static unsigned queues_needed(const struct direction *direction, const struct plan *plan)
{
    cpu_set_t usable;
    int processors = sched_getaffinity(0, sizeof usable, &usable) == 0 ? CPU_COUNT(&usable) : 1;
    struct rate_range range = rates(direction, plan);
    bool is_open = rate_is_learnt(range) && range.most_bps == AUTO_MOST_BPS;
    return (unsigned)fmin(ceil(range.most_bps / RATE_PER_QUEUE_BPS),
                          is_open ? 1 : MIN(processors, MAX_QUEUES));
}

static void add_aggregates(struct command_line *command, const char *interface)
{
    command_add(command, "--gso");
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", interface);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (ioctl(fd, SIOCGIFMTU, &request) == 0)
        command_add(command, "--mtu=%d", MIN(MAX(request.ifr_mtu, LEAST_MTU), MOST_MTU));
    close(fd);
}

static void describe(const struct direction *direction, const struct plan *plan,
                     struct queue_range queues, struct description *description)
{
    struct short_text range = formatted("%u-%u", queues.first, queue_range_last(queues));
    struct command_line *attach = &description->of[ATTACH];
    command_add_option(attach, (direction->key == PLAN_UP) != plan_is_inner(plan) ? "out" : "in",
                       direction->interface);
    command_add_option(attach, "shaper-queue", range.text);
    command_add_option(attach, "tunnels",
                       plan_is_inner(plan) ? NULL : text_or(plan->of[PLAN_TUNNELS], "auto"));
    for (enum plan_key key = PLAN_FAMILY; key <= PLAN_EXEMPT; key++)
        plan_add_option(plan, key, attach);

    struct command_line *command = &description->of[ROLE_SHAPER];
    command_add_option(command, "rate", plan->of[direction->key]);
    for (enum plan_key key = PLAN_POLICY; key <= PLAN_OVERHEAD; key++)
        plan_add_option(plan, key, command);
    if (direction->key == PLAN_DOWN)
        command_add(command, "--ingress");
    command_add_option(command, "wan", plan_is_inner(plan) ? NULL : direction->interface);
    command_add_option(command, "device-end", direction->key == PLAN_UP ? "src" : "dst");
    command_add_option(command, "per", plan->of[PLAN_POLICY] ? NULL : "device");
    if (takes_aggregates(direction, plan))
        add_aggregates(command, direction->interface);
    command_add_words(command, text_or(plan->of[PLAN_OPTIONS], ""));
    plan_add_option(plan, PLAN_USER, command);
    command_add_option(command, "queue", range.text);
}

bool direction_check(const struct direction *direction, const struct plan *plan, bool warn,
                     struct error *error)
{
    struct command_line command = {0};
    char *output = NULL, *warnings = NULL;
    struct description description = {direction->instance.text};
    describe(direction, plan, (struct queue_range){FIRST_QUEUE, 1}, &description);
    bool ok = description_command(&description, ROLE_SHAPER, &command, error);
    description_free(&description);
    command_add(&command, "--check");
    setenv(JSON_ERRORS_VARIABLE, "1", 1);
    ok = ok && process_run(command.words, "", &output, &warnings, error);
    unsetenv(JSON_ERRORS_VARIABLE);
    json_t *refusal = !ok && output ? json_loads(output, 0, NULL) : NULL;
    if (reply_number(refusal, "exit") == EXIT_USAGE)
        error_usage(error, "%s", reply_text(refusal, "error"));
    if (ok && warn)
        fputs(warnings, stderr);
    json_decref(refusal);
    free(output);
    free(warnings);
    command_free(&command);
    return ok;
}

static bool can_change_in_place(const struct direction *direction, const struct plan *from,
                                const struct plan *to)
{
    return from->of[direction->key] && runner_is_running(direction->instance.text) &&
           !plans_differ(from, to, PLAN_OPTIONS) && !plans_differ(from, to, PLAN_USER) &&
           plan_is_inner(from) == plan_is_inner(to) &&
           takes_aggregates(direction, from) == takes_aggregates(direction, to) &&
           queues_needed(direction, from) == queues_needed(direction, to);
}

/* Takes over the request. */
static bool obeys(const struct direction *direction, json_t *request)
{
    return reply_came(client_ask(shaper_socket(direction->instance.text).text, request,
                                 CHANGE_TIMEOUT_NS, &(struct error){0}));
}

/*
 * Goes by what the shaper says, which `set` or `reload` may have changed. False if it does not run,
 * or refuses: its user may be unable to read the policy.
 */
static bool change_in_place(struct direction *direction, const struct plan *to,
                            const struct plan *given)
{
    json_t *status =
        client_status(shaper_socket(direction->instance.text).text, &(struct error){0});
    const char *policy = to->of[PLAN_POLICY], *link = text_or(to->of[PLAN_LINK], "raw");
    bool reloads = strcmp(reply_text(status, "policy"), text_or(policy, "")) != 0 ||
                   (policy && given->of[PLAN_POLICY]);
    struct rate_range range = rates(direction, to);
    bool learns = reply_number(status, "rate_most_bps") > 0;
    bool differs =
        reloads || given->of[PLAN_OVERHEAD] ||
        fabs(reply_number(status, learns ? "rate_least_bps" : "rate_bps") - range.least_bps) >= 1 ||
        fabs(reply_number(status, learns ? "rate_most_bps" : "rate_bps") - range.most_bps) >= 1 ||
        strcasecmp(reply_text(status, "link"), link) != 0;
    bool runs = status_queues(status, &direction->queues);
    json_decref(status);

    direction->outcome = differs ? "updated" : "as before";
    return runs && (policy || !reloads) &&
           (!reloads ||
            obeys(direction, json_pack("{ss ss}", "command", "reload", "policy", policy))) &&
           obeys(direction, json_pack("{ss s{ss ss ss}}", "command", "set", "settings", "rate",
                                      to->of[direction->key], "link", link, "overhead",
                                      text_or(to->of[PLAN_OVERHEAD], "0")));
}

/* While no shaper reads a rule's queue, its packets pass unshaped. */
static bool make_room(struct direction *direction, const struct plan *plan, struct error *error)
{
    bool found = false;
    bool ok = firewall_find_free_queues(FIRST_QUEUE, queues_needed(direction, plan),
                                        &direction->queues, error) &&
              runner_stop(direction->instance.text, &found, error);
    direction->outcome = found ? "restarted" : "started";
    return ok;
}

bool direction_change(struct direction *direction, const struct plan *from, const struct plan *to,
                      const struct plan *given, struct error *error)
{
    if (!to->of[direction->key]) {
        direction->outcome = from->of[direction->key] ? "no longer shaped" : "not shaped";
        if (from->of[direction->key])
            return direction_remove(direction, &(bool){false}, error);
        /* A saved firewall may have brought back rules that nobody has asked for. */
        const char *name = direction->instance.text;
        return instance_has_daemon(name) || firewall_stands(name) ||
               firewall_detach(name, false, &(bool){false}, error);
    }
    bool in_place =
        can_change_in_place(direction, from, to) && change_in_place(direction, to, given);
    struct description description = {direction->instance.text};
    if (!in_place && !make_room(direction, to, error))
        return false;
    describe(direction, to, direction->queues, &description);
    bool ok = runner_start(&description, in_place, error) &&
              reply_came(client_status(shaper_socket(direction->instance.text).text, error));
    description_free(&description);
    return ok;
}

/* The shaper is stopped even if its rules cannot be removed, as packets then pass them. */
bool direction_remove(const struct direction *direction, bool *found, struct error *error)
{
    bool detached = firewall_detach(direction->instance.text, false, found, error);
    return runner_stop(direction->instance.text, found, error) && detached;
}

void direction_describe(const struct direction *direction, const struct plan *plan)
{
    if (!plan->of[direction->key]) {
        printf("%s: %s\n", direction->instance.text, direction->outcome);
        return;
    }
    const char *user = text_or(plan->of[PLAN_USER], text_or(default_user(), "root"));
    struct rate_range range = rates(direction, plan);
    printf("%s: ", direction->instance.text);
    if (rate_is_learnt(range))
        printf("learnt between %s and ", format_rate(range.least_bps).text);
    printf("%s, %s; queue %u", format_rate(range.most_bps).text, direction->outcome,
           direction->queues.first);
    if (direction->queues.count > 1)
        printf("-%u", queue_range_last(direction->queues));
    printf("%s, user %s\n",
           range.least_bps >= WHOLE_AGGREGATES_BPS ? ", aggregates taken whole" : "", user);
}
