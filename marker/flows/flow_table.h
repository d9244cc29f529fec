/* The flows that the marker knows: a hash table of bounded size that forgets the idle ones. */
#ifndef PPV_FLOW_TABLE_H
#define PPV_FLOW_TABLE_H

#include "marker/flows/keyed_hash.h"
#include "marker/flows/outcome.h"
#include "policy/policy.h"

#define CLASS_SERIAL_BITS 25

/* With admission control. */
enum standing {
    FLOW_NEW,
    FLOW_ADMITTED,
    FLOW_REFUSED, /* or pre-empted */
};

struct flow {
    struct flow_key key;
    uint32_t next_in_bucket, older, newer; /* the table's own */
    int64_t created_ns, last_ns;
    uint64_t bytes;
    uint32_t bytes_this_second, bytes_last_second;
    uint32_t decided_ms;                       /* when it got its standing; wraps */
    unsigned class_serial : CLASS_SERIAL_BITS; /* see classes.h; 0 if it has no class */
    unsigned standing : 2;
    unsigned path : 5;  /* from 1; 0 if it has none */
    double cap_debt_ns; /* how long after `last_ns` its rate cap's bucket is full again */
    /* The marking algorithm's state, zeroed for a new flow. */
    _Alignas(double) unsigned char state[];
};

struct flow_table;

/* Memory is reserved for `max_flows`, but the system provides it only as flows use it. */
struct flow_table *flow_table_create(size_t max_flows, size_t state_bytes, bool keeps_outcomes,
                                     const struct hash_key *key);
void flow_table_destroy(struct flow_table *table);

/* A second state for every flow, which only base layers need. May be called beside packets. */
void flow_table_add_second_states(struct flow_table *table);
void *flow_table_second_state(const struct flow_table *table, const struct flow *flow);

/* NULL unless the table keeps outcomes. */
struct flow_outcome *flow_table_outcome(const struct flow_table *table, const struct flow *flow);

size_t flow_table_count(const struct flow_table *table);

/* True if the flow is new, and three quarters of the table are taken. */
bool flow_table_would_crowd(const struct flow_table *table, const struct flow_key *key);

/* NULL if it is not there. */
const struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key);
/* Finds the flow, or else adds it and sets `*is_new`. NULL if the table is full. */
struct flow *flow_table_get(struct flow_table *table, const struct flow_key *key, int64_t now_ns,
                            bool *is_new);

/* To keep its place in the order below, a flow that was got at `now_ns` must be got again from then
 * on. */
static inline int64_t flow_table_due_ns(int64_t now_ns)
{
    return (now_ns / NS_PER_S + 1) * NS_PER_S;
}

void flow_table_remove(struct flow_table *table, struct flow *flow);

/* Flows are kept in order of their last packet, to within a second. NULL if there is none. */
struct flow *flow_table_oldest(const struct flow_table *table);
/*
 * One walk at a time may go in that order, from the newest, while packets flow. It misses the flows
 * that become the newest meanwhile, so beginning the next tells how many have. NULL at the end.
 */
size_t flow_table_begin_walk(struct flow_table *table);
struct flow *flow_table_walk_on(struct flow_table *table);

/*
 * For a walk in any order: each stays in its slot, from 1 to the number in
 * use. A slot that has fallen free holds a flow without a class.
 */
uint32_t flow_table_slots_used(const struct flow_table *table);
const struct flow *flow_table_in_slot(const struct flow_table *table, uint32_t slot);
size_t flow_table_slot_of(const struct flow_table *table, const struct flow *flow);
/* An array of zeros that is fit to have an item for each slot. To be freed. */
void *flow_array_create(size_t count, size_t size);

void flow_count_packet(struct flow *flow, uint32_t length, int64_t now_ns);
/* What the flow offered in the last whole second. */
double flow_rate_bps(const struct flow *flow, int64_t now_ns);

/* True if the flow was there for all of that second. */
static inline bool flow_rate_is_known(const struct flow *flow, int64_t now_ns)
{
    return now_ns / NS_PER_S - flow->created_ns / NS_PER_S >= 2;
}

#endif
