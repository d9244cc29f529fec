#include "ctl/client/daemons.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/client/client.h"

const char *const role_names[ROLES] = {"marker", "resnode", "shaper"};

struct short_text daemon_socket(const char *instance, enum role role)
{
    return run_path(instance, formatted(".%s" SOCKET_SUFFIX, role_names[role]).text);
}

struct short_text shaper_socket(const char *instance)
{
    return daemon_socket(instance, ROLE_SHAPER);
}

struct short_text stem_of(const char *interface)
{
    struct short_text stem = formatted("%s", interface);
    for (char *c = stem.text; (c = strpbrk(c, ".@+"));)
        *c = '_';
    return stem;
}

/* The length of `text` without `suffix`, if it ends so. */
static size_t stem_length(const char *text, const char *suffix)
{
    size_t length = strlen(text);
    size_t cut = strlen(suffix);
    return length > cut && strcmp(text + length - cut, suffix) == 0 ? length - cut : length;
}

static void add(struct daemon_list *list, const char *path)
{
    char *name = xstrdup(run_name(path));
    name[stem_length(name, SOCKET_SUFFIX)] = '\0';
    make_printable(name);

    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->items[i].socket_path, path) == 0) {
            free(name);
            return;
        }
        if (strcmp(list->items[i].name, name) == 0) {
            free(name);
            name = xstrdup(path);
            make_printable(name);
        }
    }
    list->items = xreallocarray(list->items, list->count + 1, sizeof *list->items);
    list->items[list->count++] = (struct daemon_contact){name, xstrdup(path)};
}

static bool is_socket(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 && S_ISSOCK(file.st_mode);
}

bool instance_has_shaper(const char *instance)
{
    return is_socket(shaper_socket(instance).text);
}

bool instance_has_daemon(const char *instance)
{
    return instance_has_shaper(instance) || is_socket(daemon_socket(instance, ROLE_MARKER).text) ||
           is_socket(daemon_socket(instance, ROLE_RESNODE).text);
}

static bool add_all(struct daemon_list *list, struct error *error)
{
    struct command_line paths = {0};
    bool ok = run_folder_sockets(&paths, error);
    for (size_t i = 0; i < paths.count; i++)
        add(list, paths.words[i]);
    command_free(&paths);
    return ok;
}

static size_t instance_length(const char *name)
{
    size_t length = MIN(stem_length(name, ".marker"), stem_length(name, ".resnode"));
    return MIN(length, stem_length(name, ".shaper"));
}

static bool begins_with_just(const char *name, size_t length, const char *word)
{
    return strlen(word) == length && strncmp(name, word, length) == 0;
}

static bool answers_to(const char *name, const char *word)
{
    size_t length =
        MIN(stem_length(name, UP_SUFFIX ".shaper"), stem_length(name, DOWN_SUFFIX ".shaper"));
    bool shapes_it = length < strlen(name) && begins_with_just(name, length, stem_of(word).text);
    return shapes_it || strcmp(name, word) == 0 ||
           begins_with_just(name, instance_length(name), word);
}

static bool refuse_none(struct error *error)
{
    return error_failure(
        error,
        "no daemon has a control socket in %s; start one (ppvctl shape, or systemctl start "
        "ppv@NAME), or give the path of its --control socket",
        run_directory());
}

/* Suggests an instance for a word without a dot, and a daemon for one with. */
static bool refuse_name(struct daemon_list *all, const char *word, struct error *error)
{
    if (all->count == 0)
        return refuse_none(error);
    const char **names = xcalloc(all->count, sizeof *names);
    size_t count = 0;
    for (size_t i = 0; i < all->count; i++) {
        char *name = all->items[i].name;
        if (!strchr(word, '.'))
            name[instance_length(name)] = '\0';
        if (count == 0 || strcmp(names[count - 1], name) != 0)
            names[count++] = name;
    }
    error_unknown(error, "daemon", word, names, count);
    free(names);
    /* It may well be spelled right and have stopped. */
    error->exit_status = EXIT_FAILURE;
    return false;
}

static bool add_named(struct daemon_list *list, const char *word, struct error *error)
{
    if (strchr(word, '/') || is_socket(word)) {
        add(list, word);
        return true;
    }

    struct daemon_list all = {0};
    bool listed = add_all(&all, error);
    bool found = false;
    for (size_t i = 0; i < all.count; i++) {
        if (answers_to(all.items[i].name, word)) {
            add(list, all.items[i].socket_path);
            found = true;
        }
    }
    if (listed && !found)
        refuse_name(&all, word, error);
    daemons_free(&all);
    return found;
}

bool daemons_find(char *const *words, size_t word_count, struct daemon_list *list,
                  struct error *error)
{
    bool ok = word_count > 0 || add_all(list, error);
    for (size_t i = 0; i < word_count; i++)
        ok = add_named(list, words[i], error) && ok;
    return ok;
}

bool daemons_require(char *const *words, size_t word_count, struct daemon_list *list,
                     struct error *error)
{
    return daemons_find(words, word_count, list, error) && (list->count > 0 || refuse_none(error));
}

/* A daemon that its supervisor cannot start again has just said why. */
static void quote_log(struct daemon_contact *daemon)
{
    struct short_text instance =
        formatted("%.*s", (int)instance_length(daemon->name), daemon->name);
    struct short_text path = run_path(instance.text, LOG_SUFFIX);
    int log = open(path.text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (log < 0)
        return;
    char tail[sizeof daemon->failure.text];
    off_t size = lseek(log, 0, SEEK_END);
    ssize_t length = pread(log, tail, sizeof tail, MAX(size - (off_t)sizeof tail, 0));
    close(log);
    if (length <= 0)
        return;
    tail[length - 1] = '\0'; /* the line's end */
    const char *before = strrchr(tail, '\n');
    error_append(&daemon->failure, " (%s ends: %s)", path.text, before ? before + 1 : tail);
}

void daemons_ask_status(struct daemon_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct daemon_contact *daemon = &list->items[i];
        json_decref(daemon->status);
        daemon->status = client_status(daemon->socket_path, &daemon->failure);
        if (!daemon->status)
            quote_log(daemon);
    }
}

static bool is_program(const json_t *status, const char *program)
{
    return strcmp(reply_text(status, "program"), program) == 0;
}

/* A new reference to the status of NAME.marker.sock, for NAME.resnode.sock. */
static json_t *ask_sibling(const struct daemon_list *list, const char *node_path)
{
    size_t stem = stem_length(node_path, ".resnode" SOCKET_SUFFIX);
    struct short_text path = formatted("%.*s.marker" SOCKET_SUFFIX, (int)stem, node_path);
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->items[i].socket_path, path.text) == 0)
            return json_incref(list->items[i].status);
    }
    struct error ignored;
    return is_socket(path.text) ? client_status(path.text, &ignored) : NULL;
}

static bool has_instance(const struct daemon_contact *daemon)
{
    return instance_length(daemon->name) < strlen(daemon->name);
}

/* Two sockets with names of the user's own are taken for a pair, if there are no others. */
void daemons_ask_with_markers(struct daemon_list *list)
{
    daemons_ask_status(list);
    for (size_t i = 0; i < list->count; i++) {
        struct daemon_contact *node = &list->items[i];
        const struct daemon_contact *other = &list->items[list->count - 1 - i];
        json_decref(node->marker_status);
        node->marker_status = NULL;
        node->is_sibling = has_instance(node);
        if (!is_program(node->status, "ppv-resnode"))
            continue;
        if (node->is_sibling)
            node->marker_status = ask_sibling(list, node->socket_path);
        else if (list->count == 2 && !has_instance(other) &&
                 is_program(other->status, "ppv-marker"))
            node->marker_status = json_incref(other->status);
    }
}

void daemons_tell_attachment(const char *instance, json_t *request)
{
    struct error ignored;
    struct daemon_list all = {0};
    json_object_set_new(request, "command", json_string("attachment"));
    add_all(&all, &ignored);
    for (size_t i = 0; i < all.count; i++) {
        const struct daemon_contact *daemon = &all.items[i];
        if (!instance || begins_with_just(daemon->name, instance_length(daemon->name), instance))
            json_decref(
                client_ask(daemon->socket_path, json_incref(request), CLIENT_TIMEOUT_NS, &ignored));
    }
    json_decref(request);
    daemons_free(&all);
}

bool daemons_all_answered(const struct daemon_list *list, struct error *error)
{
    bool all = true;
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i].status)
            continue;
        if (!all)
            error_report(error);
        *error = list->items[i].failure;
        all = false;
    }
    return all;
}

void daemons_free(struct daemon_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->items[i].name);
        free(list->items[i].socket_path);
        json_decref(list->items[i].status);
        json_decref(list->items[i].marker_status);
    }
    free(list->items);
    *list = (struct daemon_list){0};
}

bool daemon_has_marker(const struct daemon_contact *daemon)
{
    return is_program(daemon->status, "ppv-marker") || is_program(daemon->status, "ppv-shaper");
}

bool daemon_has_node(const struct daemon_contact *daemon)
{
    return !is_program(daemon->status, "ppv-marker");
}

bool status_queues(const json_t *status, struct queue_range *queues)
{
    double first = reply_number(status, "queue");
    double count = reply_number(status, "queues");
    if (!(first >= 0 && first <= UINT16_MAX))
        return false;
    *queues = (struct queue_range){(unsigned)first,
                                   count > 1 && count <= MAX_QUEUES ? (unsigned)count : 1};
    return true;
}
