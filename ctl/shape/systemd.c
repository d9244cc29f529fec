#include "ctl/shape/systemd.h"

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
    char *words[] = {"systemctl", (char *)verb, unit ? (char *)file_name(unit) : NULL, NULL};
    return process_run(words, "", NULL, NULL, error);
}

bool unit_remove(const char *path, const char *verb, struct error *error)
{
    if (!file_exists(path))
        return true;
    bool told = systemctl(verb, path, error);
    systemctl("reset-failed", path, &(struct error){0});
    return file_remove(path, error) && systemctl("daemon-reload", NULL, error) && told;
}
