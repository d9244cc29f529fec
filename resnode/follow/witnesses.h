/*
 * Who can tell how long packets wait in the line. A witness is a clock at the far side: a server's
 * TCP timestamps, or the answers to probes. The time from its clock to ours, less the least that
 * this has been, is the queue on its way. The line's queue is what all the ways have in common.
 */
#ifndef PPV_WITNESSES_H
#define PPV_WITNESSES_H

#include "common/base/base.h"

/* A few are enough to outvote one, and a short list is searched faster than a table. */
#define MAX_SERVERS 8
/* From here on the servers can outvote one of them in either direction. */
#define ENOUGH_SERVERS 3

/* The least delay rises by this part of the time: twice as fast as NTP ever slews a clock. */
#define DRIFT 1e-3

/* One packet at our end of the line. */
struct crossing {
    int64_t time_ns;
    double bytes; /* all that had passed by then */
};

struct sighting {
    double delay_s; /* in the line's queue */
    struct crossing crossing;
    bool is_one_way; /* else the queue may be in the other direction */
};

struct witness {
    int64_t heard_ns;
    bool is_known, is_trusted;
    uint32_t connection, echo; /* of a server: the one that is followed, and its latest echo */
    uint32_t stamp;            /* its clock, */
    int64_t clock_ms;          /* and how far that has gone, */
    int64_t first_ns;          /* since this time of ours */
    double least_s;
    struct sighting latest; /* the lowest of the last round in which it spoke */
    bool has_spoken;        /* in this round */
};

/* Starts as all zeros. */
struct witnesses {
    uint32_t hosts[MAX_SERVERS]; /* a hash of each server's address; never 0 */
    struct witness servers[MAX_SERVERS];
    struct witness probe_clock, probe_round_trip;
    int64_t vacancy_ns; /* no server can be replaced before this */
    double delay_s;     /* as last judged */
    bool is_outbound;   /* packets cross the line after we have seen them */
};

/* NULL unless the host is a witness. */
struct witness *witnesses_find(struct witnesses *witnesses, uint32_t host);
/* The witness for this connection, in place of a silent one if need be; or NULL. */
struct witness *witnesses_admit(struct witnesses *witnesses, uint32_t host, uint32_t connection,
                                int64_t now_ns);

/* The far clock showed `stamp_ms` when that packet was there. */
void witness_hear_clock(const struct witnesses *witnesses, struct witness *witness,
                        uint32_t stamp_ms, struct crossing crossing, int64_t now_ns);
void witnesses_hear_round_trip(struct witnesses *witnesses, int64_t round_trip_ns,
                               struct crossing crossing, int64_t now_ns);

/* Ends a round. False if nobody has spoken lately. */
bool witnesses_judge(struct witnesses *witnesses, int64_t now_ns, struct sighting *sighting);
/* How many servers have spoken lately. */
size_t witnesses_count_servers(const struct witnesses *witnesses, int64_t now_ns);
/* The delay as last judged is no queue: the way has become longer. */
void witnesses_forgive(struct witnesses *witnesses);

#endif
