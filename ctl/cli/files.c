#include "ctl/cli/files.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ctl/cli/text_buffer.h"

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

int file_open_own(const char *path, int flags, struct error *error)
{
    struct stat file;
    int fd = open(path, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    if (fd < 0) {
        error_errno(error, "cannot open it");
        return -1;
    }
    if (fstat(fd, &file) == 0 && S_ISREG(file.st_mode) && file.st_uid == geteuid() &&
        file.st_nlink <= 1)
        return fd;
    close(fd);
    error_failure(error, "another user wrote it");
    return -1;
}

const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool sysctl_is_on(const char *name)
{
    char value = '0';
    int fd = open(formatted("/proc/sys/net/%s", name).text, O_RDONLY | O_CLOEXEC);
    bool is_on = fd >= 0 && read(fd, &value, 1) == 1 && value != '0';
    close(fd);
    return is_on;
}

bool sysctl_set(const char *name, bool on, struct error *error)
{
    struct short_text path = formatted("/proc/sys/net/%s", name);
    int fd = open(path.text, O_WRONLY | O_CLOEXEC);
    bool ok = (fd >= 0 && write(fd, on ? "1" : "0", 1) == 1) || error_errno(error, "%s", path.text);
    close(fd);
    return ok;
}
