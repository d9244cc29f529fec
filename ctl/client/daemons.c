#include "ctl/client/daemons.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "ctl/client/client.h"

#define SOCKET_SUFFIX ".sock"

static const char *run_directory(void)
{
    const char *directory = getenv("PPV_RUN_DIR");
    return directory && *directory ? directory : "/run/ppv";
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
    char *name = xstrdup(basename(path));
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

static bool add_all(struct daemon_list *list, struct error *error)
{
    struct dirent **entries = NULL;
    int count = scandir(run_directory(), &entries, NULL, alphasort);
    if (count < 0 && errno != ENOENT)
        return error_failure(error, "%s: %s%s", run_directory(), strerror(errno),
                             errno == EACCES ? "; try sudo" : "");
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/%s", run_directory(), entries[i]->d_name);
        if (stem_length(path, SOCKET_SUFFIX) < strlen(path) && is_socket(path))
            add(list, path);
        free(entries[i]);
    }
    free(entries);
    return true;
}

static size_t instance_length(const char *name)
{
    return MIN(stem_length(name, ".marker"), stem_length(name, ".resnode"));
}

static bool answers_to(const char *name, const char *word)
{
    size_t length = instance_length(name);
    return strcmp(name, word) == 0 || (strlen(word) == length && strncmp(name, word, length) == 0);
}

static bool refuse_none(struct error *error)
{
    return error_failure(error,
                         "no daemon has a control socket in %s; start one (systemctl start "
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

void daemons_ask_status(struct daemon_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct daemon_contact *daemon = &list->items[i];
        json_decref(daemon->status);
        daemon->status = client_status(daemon->socket_path, &daemon->failure);
    }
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
    }
    free(list->items);
    *list = (struct daemon_list){0};
}

bool daemon_is_marker(const struct daemon_contact *daemon)
{
    return strcmp(reply_text(daemon->status, "program"), "ppv-marker") == 0;
}
