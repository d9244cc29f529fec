#include "shaper/ledger/ledger.h"

#include <stdlib.h>

#include "common/text/record.h"
#include "policy/subscribers.h"
#include "shaper/ledger/holding.h"

/* The last hour is the period that has begun, and the 30 before it. */
#define PERIOD_NS (120 * NS_PER_S)
#define PERIODS   31
/* In a full table, an entry that has been silent this long makes room for a new one. */
#define EVICTION_NS (60 * NS_PER_S)
/* Whoever gets this much of their cap is held by it. */
#define FULL_CAP 0.97

/* An entry is a flow of a table of its own, with its direction for a mark and this for a state. */
struct books {
    struct holding holding;
    float cap_bps;
    int64_t bytes_out_before[PERIODS]; /* each of the latest periods, by its number */
};

struct ledger {
    struct stage stage;
    const struct marker *marker;
    const struct marker_config *config;
    /* Apart, so that a scan of unused addresses pushes nobody else out. NULL until needed. */
    struct flow_table *tables[OWNER_KINDS];
    bool has_seen[DIRECTION_COUNT]; /* a subscriber's traffic */
    struct bookmark without_flow;
    struct counter packets_ledger_full;
};

static struct books *books_of(const struct flow *entry)
{
    return (struct books *)entry->state;
}

static int64_t period_of(int64_t time_ns)
{
    return time_ns / PERIOD_NS;
}

static void turn_second(struct books *books, struct flow_outcome *outcome, int64_t now_ns)
{
    const struct outcome *ended = &outcome->this_second;
    bool fills_cap =
        books->cap_bps > 0 && 8 * (double)ended->bytes_out >= FULL_CAP * books->cap_bps;
    if (outcome->second != now_ns / NS_PER_S)
        holding_end_second(&books->holding, outcome->second, ended->verdicts[VERDICT_PASS],
                           fills_cap);
    flow_outcome_advance(outcome, now_ns);
}

/* Makes the entry ready for this second's packets. NULL if there is no room for it. */
static struct flow *open_entry(struct ledger *ledger, enum owner_kind kind, struct flow_key key,
                               enum direction direction, const struct packet *packet)
{
    int64_t now_ns = ledger->stage.pipeline->now_ns;
    if (!ledger->tables[kind])
        ledger->tables[kind] = flow_table_create(
            kind == OWNER_SUBSCRIBER ? ledger->config->max_flows : MAX_LEDGER_ENTRIES,
            sizeof(struct books), true, marker_hash_key(ledger->marker));
    struct flow_table *table = ledger->tables[kind];
    key.mark = direction;
    bool is_new = false;
    struct flow *entry = flow_table_get(table, &key, now_ns, &is_new);
    if (!entry && now_ns - flow_table_oldest(table)->last_ns >= EVICTION_NS) {
        flow_table_remove(table, flow_table_oldest(table));
        entry = flow_table_get(table, &key, now_ns, &is_new);
    }
    if (!entry)
        return NULL;
    struct books *books = books_of(entry);
    struct flow_outcome *outcome = flow_table_outcome(table, entry);
    turn_second(books, outcome, now_ns);
    for (int64_t period = MAX(period_of(entry->last_ns), period_of(now_ns) - PERIODS);
         period < period_of(now_ns);)
        books->bytes_out_before[++period % PERIODS] = flow_outcome_total(outcome).bytes_out;
    flow_count_packet(entry, 0, now_ns);
    books->cap_bps = packet->route.cap_bps;
    entry->class_serial = packet->origin.class_serial;
    ledger->has_seen[direction] |= kind == OWNER_SUBSCRIBER;
    return entry;
}

static const struct address *near_end(const struct packet_fields *fields, enum direction direction)
{
    return direction == DIRECTION_DOWN ? &fields->dst : &fields->src;
}

/* Of this shaper's packets, as far as it can tell; UNKNOWN if its subscribers show none or both. */
static enum direction likely_direction(const struct ledger *ledger)
{
    const struct marker_config *config = ledger->config;
    if (config->device_end != END_AUTO || config->setup.ingress ||
        !policy_subscribers(marker_classes(ledger->marker)->policy))
        return marker_config_direction(config);
    if (ledger->has_seen[DIRECTION_DOWN] == ledger->has_seen[DIRECTION_UP])
        return DIRECTION_UNKNOWN;
    return ledger->has_seen[DIRECTION_DOWN] ? DIRECTION_DOWN : DIRECTION_UP;
}

static enum direction one_direction(const struct ledger *ledger)
{
    return likely_direction(ledger) == DIRECTION_UP ? DIRECTION_UP : DIRECTION_DOWN;
}

static bool is_set(const struct address *address)
{
    return memcmp(address, &(struct address){0}, sizeof *address) != 0;
}

/* A flow that is not one subscriber's or device's may mix the packets of several. */
static void find_by_address(struct ledger *ledger, const struct flow_key *key,
                            struct packet *packet, struct bookmark *mark)
{
    const struct subscribers *table = policy_subscribers(marker_classes(ledger->marker)->policy);
    const struct packet_fields *fields = &packet_headers(packet)->fields;
    for (enum direction direction = 0; table && direction < DIRECTION_COUNT; direction++) {
        const struct subscriber *owner = subscribers_find(table, near_end(fields, direction));
        if (!owner)
            continue;
        mark->kind = OWNER_SUBSCRIBER;
        mark->entries[0] =
            open_entry(ledger, OWNER_SUBSCRIBER, (struct flow_key){.origin = owner->fingerprint},
                       direction, packet);
        return;
    }
    enum direction likely = likely_direction(ledger);
    mark->has_one_owner = !table && is_set(&key->src) != is_set(&key->dst);
    if (mark->has_one_owner)
        likely = is_set(&key->dst) ? DIRECTION_DOWN : DIRECTION_UP;
    mark->kind = OWNER_ADDRESS;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        if (likely == direction || likely == DIRECTION_UNKNOWN)
            mark->entries[direction] = open_entry(
                ledger, OWNER_ADDRESS, (struct flow_key){.src = *near_end(fields, direction)},
                direction, packet);
    }
}

static uint64_t hash_addresses(const struct ledger *ledger, struct packet *packet)
{
    const struct packet_fields *fields = &packet_headers(packet)->fields;
    uint64_t hash = 0, words[4];
    memcpy(&hash, marker_hash_key(ledger->marker), sizeof hash);
    memcpy(words, &fields->src, sizeof fields->src);
    memcpy(words + 2, &fields->dst, sizeof fields->dst);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        hash = mix64(hash ^ words[i]);
    return hash;
}

__attribute__((noinline)) static struct bookmark
find_entries(struct ledger *ledger, const struct flow_key *key, struct packet *packet)
{
    struct bookmark mark = {.until_ns = flow_table_due_ns(ledger->stage.pipeline->now_ns),
                            .has_one_owner = true};
    enum direction direction = packet->route.direction;
    if (direction == DIRECTION_UNKNOWN)
        direction = one_direction(ledger);
    if (flow_key_has_subscriber(key)) {
        mark.kind = OWNER_SUBSCRIBER;
        mark.entries[0] = open_entry(ledger, OWNER_SUBSCRIBER,
                                     (struct flow_key){.origin = key->origin}, direction, packet);
    } else if (key->device_kind) {
        mark.kind = OWNER_DEVICE;
        mark.entries[0] =
            open_entry(ledger, OWNER_DEVICE,
                       (struct flow_key){key->src, key->dst, .device_kind = key->device_kind},
                       direction, packet);
    } else {
        mark.has_one_owner = false;
        mark.addresses = hash_addresses(ledger, packet);
        find_by_address(ledger, key, packet, &mark);
    }
    return mark;
}

static inline const struct bookmark *bookmark_for(struct ledger *ledger, struct packet *packet)
{
    static const struct flow_key no_key;
    const struct flow *flow = flow_is_left(&packet->origin) ? packet->origin.flow : NULL;
    struct bookmark *mark = flow ? &flow_table_outcome(marker_flows(ledger->marker), flow)->bookmark
                                 : &ledger->without_flow;
    if (ledger->stage.pipeline->now_ns >= mark->until_ns ||
        (!mark->has_one_owner && mark->addresses != hash_addresses(ledger, packet)))
        *mark = find_entries(ledger, flow ? &flow->key : &no_key, packet);
    return mark;
}

static void count_offer(struct ledger *ledger, struct packet *packet)
{
    const struct bookmark *mark = bookmark_for(ledger, packet);
    ledger->packets_ledger_full.total += !mark->entries[0] && !mark->entries[1];
    for (size_t i = 0; i < COUNT_OF(mark->entries); i++) {
        struct flow *entry = mark->entries[i];
        if (!entry)
            continue;
        __builtin_prefetch(&flow_table_outcome(ledger->tables[mark->kind], entry)->this_second);
        flow_count_packet(entry, packet->length, ledger->stage.pipeline->now_ns);
    }
}

static void receive(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    count_offer(CONTAINER_OF(stage, struct ledger, stage), packet);
    stage_pass_on(stage, packet, now_ns);
}

static void hear_verdict(struct stage *stage, struct packet *packet, enum verdict verdict)
{
    struct ledger *ledger = CONTAINER_OF(stage, struct ledger, stage);
    if (verdict == DROP_ADMISSION) /* which the marker gives, so the packet never came here */
        count_offer(ledger, packet);
    const struct bookmark *mark = bookmark_for(ledger, packet);
    for (size_t i = 0; i < COUNT_OF(mark->entries); i++) {
        struct flow *entry = mark->entries[i];
        if (!entry)
            continue;
        outcome_count(&flow_table_outcome(ledger->tables[mark->kind], entry)->this_second, packet,
                      verdict);
        holding_hear(&books_of(entry)->holding, &marker_classes(ledger->marker)->policy->links,
                     packet, verdict);
    }
}

static struct statement state(const struct ledger *ledger, enum owner_kind kind,
                              const struct flow *entry, int64_t now_ns)
{
    struct books books = *books_of(entry);
    struct flow_outcome outcome = *flow_table_outcome(ledger->tables[kind], entry);
    turn_second(&books, &outcome, now_ns);
    struct statement statement = {kind,
                                  entry->key,
                                  entry->key.mark,
                                  entry->class_serial,
                                  books.cap_bps,
                                  .bytes = (int64_t)entry->bytes,
                                  .rate_bps = flow_rate_bps(entry, now_ns),
                                  .total = flow_outcome_total(&outcome),
                                  .last_second = outcome.last_second};
    int64_t first_period = period_of(now_ns) - PERIODS + 1;
    if (first_period <= period_of(entry->last_ns))
        statement.bytes_last_hour =
            statement.total.bytes_out - books.bytes_out_before[(first_period + PERIODS) % PERIODS];
    statement.held_by = holding_limit(&books.holding, now_ns / NS_PER_S, statement.rate_bps > 0);
    return statement;
}

static size_t read_subscriber(const struct ledger *ledger, const struct subscriber *subscriber,
                              int64_t now_ns, struct statement statements[DIRECTION_COUNT])
{
    const struct flow_table *table = ledger->tables[OWNER_SUBSCRIBER];
    struct flow_key key = {.origin = subscriber->fingerprint};
    size_t count = 0;
    for (key.mark = 0; table && key.mark < DIRECTION_COUNT; key.mark++) {
        const struct flow *entry = flow_table_find(table, &key);
        if (entry)
            statements[count++] = state(ledger, OWNER_SUBSCRIBER, entry, now_ns);
    }
    if (count == 0)
        statements[count++] = (struct statement){OWNER_SUBSCRIBER, key, one_direction(ledger)};
    /* The plan is the one in force, however long they have been silent. */
    const struct classes *classes = marker_classes(ledger->marker);
    for (struct statement *each = statements; each < statements + count; each++) {
        struct classification plan = {.class_index = subscriber->class_index,
                                      .cap_bps = subscriber->rates_bps[each->direction][BOUND_MAX]};
        each->class_serial = classes->states[subscriber->class_index].serial;
        each->cap_bps = policy_cap_bps(classes->policy, &plan, ledger->stage.pipeline->line_bps);
    }
    return count;
}

size_t ledger_read(const struct ledger *ledger, size_t position, int64_t now_ns,
                   struct statement statements[DIRECTION_COUNT])
{
    const struct policy *policy = marker_classes(ledger->marker)->policy;
    if (position < policy_subscriber_count(policy))
        return read_subscriber(ledger, &policy_subscribers(policy)->items[position], now_ns,
                               statements);
    position -= policy_subscriber_count(policy);
    enum owner_kind kind = OWNER_DEVICE + position / MAX_LEDGER_ENTRIES;
    uint32_t slot = 1 + position % MAX_LEDGER_ENTRIES;
    if (!ledger->tables[kind] || slot > flow_table_slots_used(ledger->tables[kind]))
        return 0;
    statements[0] = state(ledger, kind, flow_table_in_slot(ledger->tables[kind], slot), now_ns);
    return 1;
}

size_t ledger_positions(const struct policy *policy)
{
    return policy_subscriber_count(policy) +
           (size_t)(OWNER_KINDS - OWNER_DEVICE) * MAX_LEDGER_ENTRIES;
}

static void begin_report(struct stage *stage, const struct report *report)
{
    struct ledger *ledger = CONTAINER_OF(stage, struct ledger, stage);
    record_count(report->record, "packets_ledger_full",
                 counter_read(&ledger->packets_ledger_full, report));
}

struct ledger *ledger_create(const struct marker *marker, const struct marker_config *config)
{
    struct ledger *ledger = xcalloc(1, sizeof *ledger);
    *ledger =
        (struct ledger){{receive, hear_verdict, .begin_report = begin_report}, marker, config};
    return ledger;
}

void ledger_destroy(struct ledger *ledger)
{
    for (size_t kind = 0; ledger && kind < OWNER_KINDS; kind++) {
        if (ledger->tables[kind])
            flow_table_destroy(ledger->tables[kind]);
    }
    free(ledger);
}

struct stage *ledger_stage(struct ledger *ledger)
{
    return &ledger->stage;
}
