#include "ctl/client/run_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/system/unix_socket.h"
#include "ctl/cli/files.h"
#include "ctl/cli/names.h"
#include "ctl/cli/users.h"

/* A link, whose text is the prefix of the namespace that has the plain names and needs none. */
#define CLAIM_NAME   "namespace"
#define PREFIX_BYTES 32
#define POLL_MS      10
/* In /proc/net/unix: the flags of a listening socket, and the fields before the path. */
#define LISTENING     " 00010000 "
#define LEADING_WORDS 7

static char prefix[PREFIX_BYTES];
static bool prefix_is_known;
static int held_folder = -1;

const char *run_directory(void)
{
    const char *directory = getenv("PPV_RUN_DIR");
    return directory && *directory ? directory : "/run/ppv";
}

static struct short_text plain_path(const char *name)
{
    return formatted("%s/%s", run_directory(), name);
}

/* Before Linux 5.14 it is the inode's, which is used again. */
static uint64_t namespace_number(void)
{
    struct stat own = {0};
    stat("/proc/self/ns/net", &own);
    uint64_t number = own.st_ino;
#ifdef SO_NETNS_COOKIE
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &number, &(socklen_t){sizeof number});
    close(fd);
#endif
    return number;
}

struct short_text namespace_path(const char *name, const char *extension)
{
    return formatted("%s/%s.%" PRIu64 ".%s", run_directory(), name, namespace_number(), extension);
}

static struct short_text namespace_prefix(void)
{
    return formatted("net%" PRIu64 ":", namespace_number());
}

static bool has_prefix(const char *name)
{
    return starts_with(name, "net") && name[3 + strspn(name + 3, "0123456789")] == ':';
}

static bool has_ends(const char *name, const char *start, const char *end)
{
    return strlen(name) > strlen(start) + strlen(end) && starts_with(name, start) &&
           strcmp(name + strlen(name) - strlen(end), end) == 0;
}

/* Adds the names of the files with this prefix, which may be none, and this suffix. */
static bool list(const char *start, const char *suffix, struct command_line *names)
{
    struct dirent **entries = NULL;
    int count = scandir(run_directory(), &entries, NULL, alphasort);
    bool listed = count >= 0 || errno == ENOENT;
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (has_ends(name, start, suffix) && has_prefix(name) == (*start != '\0'))
            command_add(names, "%s", name);
        free(entries[i]);
    }
    free(entries);
    return listed;
}

static bool has_claim_on(const char *start)
{
    struct command_line names = {0};
    list(start, RECORD_SUFFIX, &names);
    list(start, LOCK_SUFFIX, &names);
    bool any = names.count > 0;
    command_free(&names);
    return any;
}

/* Returns an errno value. */
static int try_connecting(const char *path)
{
    struct sockaddr_un address;
    if (!unix_address(path, &address, &(struct error){0}))
        return ENAMETOOLONG;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int result = connect(fd, (struct sockaddr *)&address, sizeof address) == 0 ? 0 : errno;
    close(fd);
    return result;
}

bool socket_has_listener(const char *path)
{
    int result = try_connecting(path);
    if (result == EACCES)
        result = try_connecting(formatted("%s" STATUS_SOCKET_SUFFIX, path).text);
    return result == 0 || result == EAGAIN;
}

/* The kernel lists each socket in its own namespace only, by the path that its maker gave. */
static bool listens_here(const char *path)
{
    char real[PATH_MAX];
    char other[PATH_MAX];
    FILE *table = realpath(path, real) ? fopen("/proc/self/net/unix", "re") : NULL;
    bool found = !table;
    for (char row[256]; !found && fgets(row, sizeof row, table);) {
        const char *given = row;
        row[strcspn(row, "\n")] = '\0';
        for (int i = 0; i < LEADING_WORDS; i++) {
            given += strcspn(given, " ");
            given += strspn(given, " ");
        }
        found = strstr(row, LISTENING) && strcmp(file_name(given), file_name(real)) == 0 &&
                (*given != '/' || !realpath(given, other) || strcmp(other, real) == 0);
    }
    if (table)
        fclose(table);
    return found;
}

/* It looks twice, since a daemon may be just starting. */
static bool listens_elsewhere(const char *path)
{
    return !listens_here(path) && socket_has_listener(path) && !listens_here(path);
}

static bool plain_names_are_taken(const char *own)
{
    char owner[PREFIX_BYTES] = "";
    if (readlink(plain_path(CLAIM_NAME).text, owner, sizeof owner - 1) > 0)
        return strcmp(owner, own) != 0;
    /* Version 0.1.0 made no claim, and a daemon that is started by hand makes none. */
    struct command_line names = {0};
    bool taken = false;
    list("", SOCKET_SUFFIX, &names);
    for (size_t i = 0; !taken && i < names.count; i++)
        taken = listens_elsewhere(plain_path(names.words[i]).text);
    command_free(&names);
    return taken;
}

static void find_prefix(void)
{
    struct short_text own = namespace_prefix();
    bool needed = has_claim_on(own.text) || plain_names_are_taken(own.text);
    snprintf(prefix, sizeof prefix, "%.*s", PREFIX_BYTES - 1, needed ? own.text : "");
    prefix_is_known = true;
}

static const char *own_prefix(void)
{
    if (!prefix_is_known)
        find_prefix();
    return prefix;
}

struct short_text run_path(const char *name, const char *suffix)
{
    return formatted("%s/%s%s%s", run_directory(), own_prefix(), name, suffix);
}

const char *run_name(const char *path)
{
    const char *name = file_name(path);
    return has_prefix(name) && has_ends(name, own_prefix(), "") ? name + strlen(prefix) : name;
}

void run_folder_names(const char *suffix, struct command_line *names)
{
    struct command_line files = {0};
    list(own_prefix(), suffix, &files);
    for (size_t i = 0; i < files.count; i++) {
        const char *name = run_name(files.words[i]);
        command_add(names, "%.*s", (int)(strlen(name) - strlen(suffix)), name);
    }
    command_free(&files);
}

bool run_folder_sockets(struct command_line *paths, struct error *error)
{
    struct command_line names = {0};
    find_prefix(); /* `top` and the metrics server outlast claims */
    if (!list("", SOCKET_SUFFIX, &names))
        return error_failure(error, "%s: %s%s", run_directory(), strerror(errno),
                             errno == EACCES ? "; try sudo" : "");
    if (*prefix)
        list(prefix, SOCKET_SUFFIX, &names);
    for (size_t i = 0; i < names.count; i++) {
        struct short_text path = plain_path(names.words[i]);
        struct stat file;
        /* The socket of a dead daemon goes with the plain names. */
        if (stat(path.text, &file) == 0 && S_ISSOCK(file.st_mode) &&
            (has_prefix(names.words[i]) ||
             (*prefix ? listens_here(path.text) : !listens_elsewhere(path.text))))
            command_add(paths, "%s", path.text);
    }
    command_free(&names);
    return true;
}

static bool lock_within(int fd, int64_t patience_ns)
{
    int64_t start_ns = clock_ns(CLOCK_MONOTONIC);
    while (flock(fd, patience_ns == NEVER_NS ? LOCK_EX : LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK || clock_ns(CLOCK_MONOTONIC) - start_ns >= patience_ns)
            return false;
        poll(NULL, 0, POLL_MS);
    }
    return true;
}

/* It belongs to the daemons' user, who puts their sockets there. */
bool run_folder_make(struct error *error)
{
    struct account owner;
    if (mkdir(run_directory(), 0750) != 0)
        return errno == EEXIST || error_errno(error, "%s", run_directory());
    return !user_find(OUR_USER, &owner) || lchown(run_directory(), owner.uid, owner.gid) == 0 ||
           error_errno(error, "%s", run_directory());
}

bool run_folder_claim(int64_t patience_ns, struct error *error)
{
    char *path = absolute_path(run_directory(), error);
    if (!path)
        return false;
    setenv("PPV_RUN_DIR", path, 1); /* the daemons have another working directory */
    free(path);
    if (!run_folder_make(error))
        return false;
    int fd = open(run_directory(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool ok = fd >= 0 || error_errno(error, "%s", run_directory());
    if (ok && lock_within(fd, patience_ns))
        held_folder = fd;
    else if (ok)
        close(fd);
    find_prefix();
    if (ok && !*prefix && symlink(namespace_prefix().text, plain_path(CLAIM_NAME).text) != 0)
        find_prefix();
    return ok;
}

void run_folder_release(void)
{
    if (held_folder < 0)
        return;
    if (!has_claim_on(""))
        unlinkat(held_folder, CLAIM_NAME, 0);
    close(held_folder);
    held_folder = -1;
}

char *absolute_path(const char *path, struct error *error)
{
    if (path[0] == '/')
        return xstrdup(path);
    char *here = get_current_dir_name();
    char *absolute = NULL;
    bool made = (here && asprintf(&absolute, "%s/%s", here, path) >= 0) ||
                error_errno(error, "cannot find the working directory");
    free(here);
    return made ? absolute : NULL;
}
