#include "ctl/shape/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/client/daemons.h"

static bool blame(const char *path, struct error *error)
{
    return error_errno(error, "%s", path);
}

bool file_replace(const char *path, const char *text, struct error *error)
{
    /* With a dot in its name, cron ignores it. */
    char draft[PATH_MAX + sizeof ".XXXXXX"];
    snprintf(draft, sizeof draft, "%s.XXXXXX", path);
    int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return blame(path, error);
    bool ok = (dprintf(fd, "%s", text) == (int)strlen(text) && fchmod(fd, 0644) == 0 &&
               fsync(fd) == 0 && rename(draft, path) == 0) ||
              blame(path, error);
    if (!ok)
        unlink(draft);
    close(fd);
    return ok;
}

bool file_remove(const char *path, struct error *error)
{
    return !file_exists(path) || unlink(path) == 0 || blame(path, error);
}

bool file_exists(const char *path)
{
    return faccessat(AT_FDCWD, path, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

bool run_directory_claim(const struct account *owner, struct error *error)
{
    const char *path = run_directory();
    bool made = mkdir(path, 0750) == 0;
    int fd = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    return (fd >= 0 && (!made || !owner || fchown(fd, owner->uid, owner->gid) == 0) &&
            flock(fd, LOCK_EX) == 0) ||
           blame(path, error);
}
