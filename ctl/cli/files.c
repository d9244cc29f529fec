#include "ctl/cli/files.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool file_replace(const char *path, const char *text, struct error *error)
{
    /* With a dot in its name, cron ignores it, as does a collector of *.prom. */
    char draft[PATH_MAX + sizeof ".XXXXXX"];
    snprintf(draft, sizeof draft, "%s.XXXXXX", path);
    int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return error_errno(error, "%s", path);
    bool ok = (dprintf(fd, "%s", text) == (int)strlen(text) && fchmod(fd, 0644) == 0 &&
               fsync(fd) == 0 && rename(draft, path) == 0) ||
              error_errno(error, "%s", path);
    if (!ok)
        unlink(draft);
    close(fd);
    return ok;
}

bool file_remove(const char *path, struct error *error)
{
    return !file_exists(path) || unlink(path) == 0 || error_errno(error, "%s", path);
}

bool file_exists(const char *path)
{
    return faccessat(AT_FDCWD, path, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}
