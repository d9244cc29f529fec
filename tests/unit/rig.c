#include "tests/unit/rig.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

struct settings rig_settings(const char *words)
{
    struct settings settings = {0};
    char *copy = xstrdup(words);
    for (char *rest = copy, *word; (word = strsep(&rest, " "));) {
        const char *name = strsep(&word, "=");
        if (*name)
            settings_add(&settings, name, word ? word : "on");
    }
    free(copy);
    return settings;
}

struct carrier rig_carrier(const struct settings *settings)
{
    static const struct option_spec options[] = {
        {"carrier", "", option_choice, offsetof(struct daemon_config, carrier), "dscp",
         .choices = carrier_names},
        {"mark-mask", "", option_count, offsetof(struct daemon_config, mark_mask), "0xffff0000"},
        {0},
    };
    struct daemon_config config = {0};
    struct carrier carrier = {0};
    struct error error;
    expect_that(options_apply(options, settings, &config, &error) &&
                    carrier_init(&carrier, config.carrier, (uint32_t)config.mark_mask, &error),
                "%s", error.text);
    return carrier;
}

static void note_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct rig *rig = context;
    struct probe *probe = CONTAINER_OF(packet, struct probe, packet);
    expect_that(probe->rank == 0, "packet %td got two verdicts", probe - rig->probes);
    probe->rank = ++rig->decided;
    probe->verdict = verdict;
    probe->decided_ns = rig->now_ns;
}

struct rig *rig_try(const struct program *program, const char *words, struct error *error)
{
    struct settings settings = rig_settings(words);
    struct rig *rig = xcalloc(1, sizeof *rig);
    rig->carrier = rig_carrier(&settings);
    if (program->keeps_values)
        carrier_init(&rig->carrier, CARRIER_MEMORY, rig->carrier.mark_mask, error);
    rig->deadline_ns = NEVER_NS;
    rig->daemon.program = program;
    rig->daemon.driver = (struct verdict_sink){note_verdict, rig};
    struct environment environment = {.carrier = rig->carrier, .seed = 1};
    bool created = daemon_create(&rig->daemon, &settings, environment, error);
    settings_free(&settings);
    if (created)
        return rig;
    free(rig);
    return NULL;
}

struct rig *rig_start(const struct program *program, const char *format, ...)
{
    char words[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words, sizeof words, format, arguments);
    va_end(arguments);
    struct error error;
    struct rig *rig = rig_try(program, words, &error);
    expect_that(rig, "%s: %s", words, error.text);
    return rig;
}

void rig_stop(struct rig *rig)
{
    pipeline_release(&rig->daemon.pipeline);
    assert_int_equal(rig->decided, rig->sent);
    daemon_destroy(&rig->daemon, &(struct error){0});
    free(rig);
}

void rig_jump(struct rig *rig, int64_t now_ns)
{
    assert_true(now_ns >= rig->now_ns);
    rig->now_ns = now_ns;
    rig->deadline_ns = pipeline_advance(&rig->daemon.pipeline, now_ns);
    assert_true(rig->deadline_ns > now_ns);
}

void rig_run(struct rig *rig, int64_t until_ns)
{
    while (rig->deadline_ns < until_ns)
        rig_jump(rig, rig->deadline_ns);
    rig_jump(rig, until_ns);
}

void rig_drain(struct rig *rig)
{
    while (rig->deadline_ns != NEVER_NS)
        rig_jump(rig, rig->deadline_ns);
    assert_int_equal(rig->decided, rig->sent);
}

struct probe *rig_build(struct rig *rig, struct ip_sample sample)
{
    expect_that(rig->sent < RIG_MAX_PROBES, "the rig holds only %d packets", RIG_MAX_PROBES);
    struct probe *probe = &rig->probes[rig->sent++];
    ip_sample_build(sample, probe->bytes, &probe->packet);
    return probe;
}

void rig_offer(struct rig *rig, struct probe *probe, int64_t at_ns)
{
    rig_run(rig, at_ns);
    probe->sent_ns = at_ns;
    daemon_receive(&rig->daemon, &probe->packet, at_ns);
    rig_jump(rig, at_ns);
}

struct probe *rig_send(struct rig *rig, int64_t at_ns, struct ip_sample sample)
{
    struct probe *probe = rig_build(rig, sample);
    rig_offer(rig, probe, at_ns);
    return probe;
}

json_t *rig_ask(struct rig *rig, json_t *request)
{
    json_t *reply = request_answer(&rig->daemon, request, EXECUTOR_AT(rig->now_ns));
    json_decref(request);
    rig_jump(rig, rig->now_ns);
    return reply;
}

bool rig_set(struct rig *rig, const char *words)
{
    struct settings settings = rig_settings(words);
    json_t *object = json_object();
    for (size_t i = 0; i < settings.count; i++)
        record_text(object, settings.items[i].name, settings.items[i].text);
    settings_free(&settings);
    json_t *reply = rig_ask(rig, json_pack("{s:s, s:o}", "command", "set", "settings", object));
    bool taken = json_is_true(json_object_get(reply, "ok"));
    json_decref(reply);
    return taken;
}

double rig_status(struct rig *rig, const char *path)
{
    json_t *status = rig_ask(rig, json_pack("{s:s}", "command", "status"));
    char keys[128];
    snprintf(keys, sizeof keys, "%s", path);
    const json_t *value = status;
    for (char *rest = keys; rest;)
        value = json_object_get(value, strsep(&rest, "."));
    expect_that(json_is_number(value) || json_is_null(value), "the status has no number %s", path);
    double number = json_is_null(value) ? NAN : json_number_value(value);
    json_decref(status);
    return number;
}

struct node *rig_node(struct pipeline *pipeline, const struct carrier *carrier, uint64_t seed)
{
    struct node *node = node_create(pipeline, carrier, seed);
    pipeline_connect(pipeline, (struct stage *[]){&node->reader.stage, &node->link.stage,
                                                  &node->line.stage, &node->summary, NULL});
    return node;
}

static volatile size_t allocations;

static void note_allocation(const volatile void *memory, size_t size)
{
    (void)memory;
    (void)size;
    allocations++;
}

static void note_release(const volatile void *memory)
{
    (void)memory;
}

size_t rig_allocations(void)
{
    static int (*install)(void (*)(const volatile void *, size_t), void (*)(const volatile void *));
    if (install)
        return allocations;
    install = dlsym(RTLD_DEFAULT, "__sanitizer_install_malloc_and_free_hooks");
    if (install) {
        assert_true(install(note_allocation, note_release));
        free(xstrdup("shows that the hook counts"));
        assert_true(allocations > 0);
    } else {
        print_message("counting allocations needs the address sanitizer of `make unit`\n");
        skip();
    }
    return allocations;
}

const char *rig_file(const char *text)
{
    static int fd = -1;
    static char path[32];
    if (fd < 0)
        fd = memfd_create("rig", MFD_CLOEXEC);
    assert_int_equal(ftruncate(fd, 0), 0);
    assert_int_equal(pwrite(fd, text, strlen(text), 0), strlen(text));
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return path;
}
