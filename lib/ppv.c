/* The library is a third driver, beside NFQUEUE and replay: its caller brings packets and time. */
#pragma GCC visibility push(default)
#include "lib/ppv.h"
#pragma GCC visibility pop

#include <locale.h>
#include <stdlib.h>

#include "common/base/pool.h"
#include "common/daemon/requests.h"
#include "lib/words.h"
#include "marker/service.h"
#include "resnode/service.h"
#include "shaper/service.h"

_Static_assert(PPV_NEVER == NEVER_NS && (int)PPV_DROP_OVERFLOW == DROP_OVERFLOW &&
                   (int)PPV_DROP_AQM == DROP_AQM && (int)PPV_DROP_CAP == DROP_CAP &&
                   (int)PPV_DROP_ADMISSION == DROP_ADMISSION && (int)PPV_DROP_LOSS == DROP_LOSS,
               "the public names stand for the engines' own");

struct given {
    struct packet packet;
    struct ppv_verdict verdict;
    struct given *next;
};

struct ppv_engine {
    struct daemon daemon;
    struct settings settings;
    struct pool pool;
    struct given *first_decided, *last_decided;
    int64_t now_ns, deadline_ns;
    char *warnings;
    char *answer;
};

/* While text is read or written, the caller's locale is out of the way, and notices are kept. */
struct shelter {
    locale_t own, callers;
    char *notices;
    size_t notice_bytes;
    FILE *stream;
};

static void shelter_enter(struct shelter *shelter)
{
    *shelter = (struct shelter){.own = newlocale(LC_ALL_MASK, "C", (locale_t)0)};
    shelter->callers = uselocale(shelter->own);
    shelter->stream = open_memstream(&shelter->notices, &shelter->notice_bytes);
    notice_capture(shelter->stream);
}

/* Returns the notices, to be freed. */
static char *shelter_leave(struct shelter *shelter)
{
    notice_capture(NULL);
    if (shelter->stream)
        fclose(shelter->stream);
    uselocale(shelter->callers);
    if (shelter->own)
        freelocale(shelter->own);
    return shelter->notices;
}

static void keep_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct ppv_engine *engine = context;
    struct given *given = CONTAINER_OF(packet, struct given, packet);
    given->verdict.packet.mark = packet->mark;
    given->verdict.outcome = (enum ppv_outcome)verdict;
    given->verdict.time_ns = engine->now_ns;
    given->next = NULL;
    *(engine->first_decided ? &engine->last_decided->next : &engine->first_decided) = given;
    engine->last_decided = given;
}

static struct ppv_engine *create(const struct program *program, const char *const *words,
                                 struct ppv_error *public_error)
{
    struct ppv_engine *engine = xcalloc(1, sizeof *engine);
    engine->daemon = (struct daemon){.program = program, .driver = {keep_verdict, engine}};
    engine->deadline_ns = NEVER_NS;

    struct error error;
    struct environment environment = {0};
    struct shelter shelter;
    shelter_enter(&shelter);
    bool made = words_collect(program, words, &engine->settings, &error) &&
                daemon_configure(&engine->daemon, &engine->settings, &environment, &error) &&
                daemon_create(&engine->daemon, &engine->settings, environment, &error) &&
                daemon_open_files(&engine->daemon, NULL, &error) &&
                daemon_begin_files(&engine->daemon, &error);
    engine->warnings = shelter_leave(&shelter);
    if (made)
        return engine;
    if (public_error)
        snprintf(public_error->text, sizeof public_error->text, "%s", error.text);
    ppv_destroy(engine);
    return NULL;
}

const char *ppv_version(void)
{
    return PPV_VERSION;
}

struct ppv_engine *ppv_marker_create(const char *const *words, struct ppv_error *error)
{
    return create(&marker_program, words, error);
}

struct ppv_engine *ppv_node_create(const char *const *words, struct ppv_error *error)
{
    return create(&resnode_program, words, error);
}

struct ppv_engine *ppv_shaper_create(const char *const *words, struct ppv_error *error)
{
    return create(&shaper_program, words, error);
}

void ppv_destroy(struct ppv_engine *engine)
{
    if (!engine)
        return;
    if (engine->daemon.service)
        daemon_destroy(&engine->daemon, &(struct error){0});
    settings_free(&engine->settings);
    pool_destroy(&engine->pool);
    free(engine->warnings);
    free(engine->answer);
    free(engine);
}

const char *ppv_warnings(const struct ppv_engine *engine)
{
    return engine->warnings ? engine->warnings : "";
}

static void step(struct ppv_engine *engine, int64_t now_ns)
{
    struct pipeline *pipeline = &engine->daemon.pipeline;
    engine->now_ns = now_ns;
    if (now_ns == MAX_ENGINE_TIME_NS)
        pipeline_release(pipeline);
    engine->deadline_ns = pipeline_advance(pipeline, now_ns);
}

/* Stops at each deadline on the way, so that a late call makes no packet late. */
int64_t ppv_advance(struct ppv_engine *engine, int64_t now_ns)
{
    int64_t end_ns = MIN(now_ns, MAX_ENGINE_TIME_NS);
    while (engine->now_ns < end_ns && MIN(engine->deadline_ns, now_ns) != NEVER_NS)
        step(engine, MIN(engine->deadline_ns, end_ns));
    return engine->deadline_ns;
}

static void unwrap(struct packet *own, const struct ppv_packet *packet)
{
    packet_init(own, packet->data, packet->data ? packet->captured : 0,
                MAX(packet->length, packet->captured));
    own->mark = packet->mark;
}

int64_t ppv_give(struct ppv_engine *engine, const struct ppv_packet *packet, int64_t now_ns)
{
    ppv_advance(engine, now_ns);
    struct given *given = pool_take(&engine->pool, sizeof *given);
    given->verdict.packet = *packet;
    unwrap(&given->packet, packet);
    daemon_receive(&engine->daemon, &given->packet, engine->now_ns);
    step(engine, engine->now_ns);
    return engine->deadline_ns;
}

void ppv_release(struct ppv_engine *engine)
{
    pipeline_release(&engine->daemon.pipeline);
    step(engine, engine->now_ns);
}

bool ppv_take(struct ppv_engine *engine, struct ppv_verdict *verdict)
{
    struct given *given = engine->first_decided;
    if (!given)
        return false;
    engine->first_decided = given->next;
    *verdict = given->verdict;
    pool_return(&engine->pool, given, sizeof *given);
    return true;
}

void ppv_help_with_line(struct ppv_engine *engine)
{
    struct follower *follower = follower_of(&engine->daemon.pipeline);
    if (follower)
        follower_expect_help(follower);
}

void ppv_overhear(struct ppv_engine *engine, const struct ppv_packet *packet)
{
    struct follower *follower = follower_of(&engine->daemon.pipeline);
    struct packet own;
    unwrap(&own, packet);
    if (follower && own.version != 0)
        follower_overhear(follower, &own, engine->now_ns);
}

bool ppv_take_probe(struct ppv_engine *engine, uint16_t *number)
{
    struct follower *follower = follower_of(&engine->daemon.pipeline);
    return follower && follower_take_probe(follower, engine->now_ns, number);
}

void ppv_give_answer(struct ppv_engine *engine, uint16_t number, int64_t round_trip_ns,
                     int64_t stamp_ms)
{
    struct follower *follower = follower_of(&engine->daemon.pipeline);
    if (follower && round_trip_ns >= 0 && round_trip_ns <= engine->now_ns)
        follower_hear_answer(follower, number, round_trip_ns, stamp_ms, engine->now_ns);
}

/* Takes `record` over. */
static const char *answer_with(struct ppv_engine *engine, json_t *record, struct shelter *shelter)
{
    free(engine->answer);
    engine->answer = record_format(record);
    json_decref(record);
    free(shelter_leave(shelter)); /* a reply lists its own warnings */
    return engine->answer;
}

const char *ppv_command(struct ppv_engine *engine, const char *request)
{
    struct shelter shelter;
    shelter_enter(&shelter);
    json_t *parsed = request ? json_loads(request, 0, NULL) : NULL;
    json_t *reply = request_answer(&engine->daemon, parsed, EXECUTOR_AT(engine->now_ns));
    json_decref(parsed);
    step(engine, engine->now_ns);
    return answer_with(engine, reply, &shelter);
}

const char *ppv_statistics(struct ppv_engine *engine, enum ppv_scope scope)
{
    struct daemon *daemon = &engine->daemon;
    struct shelter shelter;
    shelter_enter(&shelter);
    if (scope != PPV_INTERVAL)
        return answer_with(engine, daemon_total_record(daemon, EXECUTOR_AT(engine->now_ns)),
                           &shelter);
    daemon_end_interval(daemon, EXECUTOR_AT(engine->now_ns));
    return answer_with(engine, json_incref(daemon->last_interval), &shelter);
}
