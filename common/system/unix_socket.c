#include "common/system/unix_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/guarded_open.h"

#define LISTEN_BACKLOG 128

bool unix_address(const char *path, struct sockaddr_un *address, struct error *error)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address->sun_path)
        return error_usage(error, "%s: a socket's path can have at most %zu bytes", path,
                           sizeof address->sun_path - 1);
    memcpy(address->sun_path, path, strlen(path));
    return true;
}

static bool clear_path(const struct sockaddr_un *address, int type, struct error *error)
{
    const char *path = address->sun_path;
    struct stat file;
    if (lstat(path, &file) != 0) {
        struct sockaddr_un copy = *address;
        mkdir(dirname(copy.sun_path), 0755); /* such as /run/ppv; bind tells if it is missing */
        return true;
    }
    if (!S_ISSOCK(file.st_mode))
        return error_usage(error, "%s exists and is not a socket; choose another path", path);

    int probe = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool dead = connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
                errno == ECONNREFUSED;
    close(probe);
    if (!dead)
        return error_failure(error, "%s is in use by another daemon; choose another path", path);
    unlink(path);
    return true;
}

/* By a descriptor: the name may already stand for another file than the socket just made. */
static bool give_to(const struct account *owner, const char *path, struct error *error)
{
    int fd = guarded_open(path, O_PATH, owner, error);
    struct stat file;
    bool given = fd >= 0 &&
                 ((fstat(fd, &file) == 0 && S_ISSOCK(file.st_mode)) ||
                  error_failure(error, "it has been replaced")) &&
                 (fchownat(fd, "", owner->uid, owner->gid, AT_EMPTY_PATH) == 0 ||
                  error_failure(error, "%s; start as root", strerror(errno)));
    if (fd >= 0)
        close(fd);
    return given || error_prefix(error, "--user: cannot give %s to '%.80s'", path, owner->name);
}

int unix_listen(const char *path, int type, mode_t mode, const struct account *owner,
                struct error *error)
{
    struct sockaddr_un address;
    if (!unix_address(path, &address, error) || !clear_path(&address, type, error))
        return -1;
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    mode_t mask = umask(0777 & ~mode);
    bool bound = fd >= 0 && bind(fd, (const struct sockaddr *)&address, sizeof address) == 0;
    umask(mask);
    if (!bound || (type == SOCK_STREAM && listen(fd, LISTEN_BACKLOG) != 0))
        error_errno(error, "cannot listen on %s", path);
    else if (!owner || give_to(owner, path, error))
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}
