#include "ctl/shape/systemd.h"

#include <string.h>
#include <sys/stat.h>

#include "ctl/cli/files.h"
#include "ctl/cli/process.h"

bool in_network_of_init(void)
{
    struct stat ours, theirs;
    return stat("/proc/self/ns/net", &ours) == 0 && stat("/proc/1/ns/net", &theirs) == 0 &&
           ours.st_ino == theirs.st_ino;
}

bool systemd_is_usable(void)
{
    return file_exists("/run/systemd/system") && in_network_of_init();
}

bool systemctl(const char *verb, const char *unit, struct error *error)
{
    return process_run((char *[]){"systemctl", (char *)verb, (char *)unit, NULL}, "", NULL, NULL,
                       error);
}

bool unit_write(const char *path, const char *text, const struct command_line *start,
                struct error *error)
{
    return command_store(start, FOR_SYSTEMD, path, text, error) &&
           systemctl("daemon-reload", NULL, error);
}

bool unit_remove(const char *path, const char *verb, struct error *error)
{
    if (!file_exists(path))
        return true;
    struct error ignored;
    bool told = systemctl(verb, basename(path), error);
    systemctl("reset-failed", basename(path), &ignored);
    return file_remove(path, error) && systemctl("daemon-reload", NULL, error) && told;
}
