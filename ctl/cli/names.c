#include "ctl/cli/names.h"

#include <net/if.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

bool interfaces_meet(const char *a, const char *b)
{
    if (!a || !b || !*a || !*b)
        return true;
    for (; *a && *a == *b; a++)
        b++;
    return *a == *b || equal(a, "+") || equal(b, "+");
}

bool is_among(const char *word, const char *words)
{
    return strstr(words, formatted(" %s ", word).text) != NULL;
}

bool check_instance_name(const char *name, struct error *error)
{
    size_t length = strspn(name, NAME_CHARACTERS);
    return (length > 0 && length <= MAX_INSTANCE_NAME && !name[length]) ||
           error_usage(error, "'%.80s' is no instance name: use 1 to %d letters, digits, - and _",
                       name, MAX_INSTANCE_NAME);
}

bool check_interface_name(const char *name, struct error *error)
{
    size_t length = strspn(name, NAME_CHARACTERS ".@");
    bool whole = !name[length] || equal(name + length, "+");
    return (length > 0 && whole && name[0] != '-' && strlen(name) < IF_NAMESIZE) ||
           error_usage(error, "'%.80s' is no interface name, such as eth0, or ppp+ for several",
                       name);
}
