#include "common/system/guarded_open.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define MAX_LINKS_FOLLOWED 40
#define FILE_MODE          0666

/*
 * The path is taken one name at a time, from a folder that is held open, so nothing can be swapped
 * between a check and its use.
 */
struct walk {
    const struct account *user;
    int at; /* the folder reached so far, and in the end the file */
    char rest[PATH_MAX];
    int links_followed;
};

static bool fail(struct error *error, int cause)
{
    return error_failure(error, "%s", strerror(cause));
}

static bool refuse_link(const struct walk *walk, const char *name, struct error *error)
{
    return error_failure(error,
                         "'%.80s' is a link that the user '%.80s' could have made; remove it, "
                         "or name the file that it leads to",
                         name, walk->user->name);
}

static bool user_can_write(const struct account *user, const struct stat *folder)
{
    return folder->st_uid == user->uid || folder->st_mode & S_IWOTH ||
           (folder->st_gid == user->gid && folder->st_mode & S_IWGRP);
}

/* In a sticky folder such as /tmp, a user can move only what is that user's own. */
static bool user_could_place(const struct account *user, const struct stat *folder,
                             const struct stat *link)
{
    bool protected = folder->st_mode & S_ISVTX && folder->st_uid != user->uid;
    return link->st_uid == user->uid || (user_can_write(user, folder) && !protected);
}

static bool move_to(struct walk *walk, int fd, struct error *error)
{
    if (fd < 0)
        return fail(error, errno);
    if (walk->at >= 0)
        close(walk->at);
    walk->at = fd;
    return true;
}

/* Puts the link's target in front of the rest of the path. */
static bool follow_link(struct walk *walk, const char *name, struct error *error)
{
    char target[PATH_MAX];
    ssize_t length = readlinkat(walk->at, name, target, sizeof target);
    if (length < 0)
        return fail(error, errno);
    if (++walk->links_followed > MAX_LINKS_FOLLOWED)
        return fail(error, ELOOP);
    size_t rest_bytes = strlen(walk->rest) + 1;
    if ((size_t)length + rest_bytes > sizeof walk->rest)
        return fail(error, ENAMETOOLONG);
    memmove(walk->rest + length, walk->rest, rest_bytes);
    memcpy(walk->rest, target, (size_t)length);
    return target[0] != '/' || move_to(walk, open("/", O_PATH | O_CLOEXEC), error);
}

/* Links in /proc, which /dev/stdout leads to, are the kernel's, and only it can follow them. */
static bool is_in_proc(int folder)
{
    struct statfs filesystem;
    return fstatfs(folder, &filesystem) == 0 && filesystem.f_type == PROC_SUPER_MAGIC;
}

static bool take_name(struct walk *walk, const char *name, int flags, struct error *error)
{
    struct stat folder;
    struct stat file;
    if (fstat(walk->at, &folder) != 0)
        return fail(error, errno);
    if (is_in_proc(walk->at))
        return move_to(walk, openat(walk->at, name, flags | O_CLOEXEC, FILE_MODE), error);
    if (fstatat(walk->at, name, &file, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(file.st_mode))
        return user_could_place(walk->user, &folder, &file) ? refuse_link(walk, name, error)
                                                            : follow_link(walk, name, error);

    if (!move_to(walk, openat(walk->at, name, flags | O_NOFOLLOW | O_CLOEXEC, FILE_MODE), error))
        return false;
    if (fstat(walk->at, &file) != 0)
        return fail(error, errno);
    return S_ISDIR(file.st_mode) || file.st_nlink <= 1 || !user_can_write(walk->user, &folder) ||
           refuse_link(walk, name, error);
}

static bool walk_path(struct walk *walk, const char *path, int flags, struct error *error)
{
    if (snprintf(walk->rest, sizeof walk->rest, "%s", path) >= PATH_MAX)
        return fail(error, ENAMETOOLONG);
    bool ok = move_to(walk, open(*path == '/' ? "/" : ".", O_PATH | O_CLOEXEC), error);
    while (ok && *walk->rest) {
        const char *start = walk->rest + strspn(walk->rest, "/");
        const char *end = strchrnul(start, '/');
        char name[PATH_MAX];
        snprintf(name, sizeof name, "%.*s", (int)(end - start), start);
        memmove(walk->rest, end, strlen(end) + 1);
        ok = take_name(walk, *name ? name : ".", *walk->rest ? O_PATH | O_DIRECTORY : flags, error);
    }
    return ok;
}

int guarded_open(const char *path, int flags, const struct account *user, struct error *error)
{
    struct walk walk = {user, -1};
    bool opened = user && user->uid != geteuid()
                      ? walk_path(&walk, path, flags, error)
                      : move_to(&walk, open(path, flags | O_CLOEXEC, FILE_MODE), error);
    if (!opened && walk.at >= 0)
        close(walk.at);
    return opened ? walk.at : -1;
}
